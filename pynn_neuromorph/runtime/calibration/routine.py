"""The shape that all calibrations have."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ...chips.hardware.chip import Chip
from .bench import TIMESTEP, Bench, Experiment, Round
from .panel import Panel, Stage

# What has been measured of a core, by name: one value for each neuron, or for each [input, neuron].
# Errors of voltages are in spans, offsets in steps of the converter, and all others are factors.
Findings = dict[str, Floats]
Run = Iterator[Round]


class Routine(ABC):
    """Calibrates one quantity. The first two steps are taken once, the last for every image."""

    finds: ClassVar[tuple[str, ...]]
    stage: ClassVar[Stage] = Stage.NEURONS  # after which it adjusts

    def __init__(self, chip: Chip) -> None:
        self.chip = chip

    @abstractmethod
    def suits_chip(self) -> bool: ...

    @abstractmethod
    def configure(self, bench: Bench) -> list[Experiment]: ...

    @abstractmethod
    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        """One array for each of `finds`, given a run of each experiment and earlier findings."""

    @abstractmethod
    def adjust(self, panel: Panel) -> None: ...


def part_of(found: Findings, inputs: int, neurons: int) -> Findings:
    """For the first few inputs and neurons."""
    return {k: v[:inputs, :neurons] if v.ndim == 2 else v[:neurons] for k, v in found.items()}


def current(seen: Round, found: Findings) -> Floats:
    """[time step, neuron]: the nA that must have flowed in, for a free membrane to move as seen."""
    tau = seen.programmed("tau_m") * found["tau_m"]
    loss = -np.expm1(-TIMESTEP / tau)
    rise = np.diff(seen.v, axis=0) + loss * (seen.v[:-1] - resting_level(seen, found))
    return rise * seen.programmed("C_m") / (tau * loss)


def resting_level(seen: Round, found: Findings) -> Floats:
    return seen.programmed("v_rest") + found["v_rest"] * span(seen)


def span(seen: Round) -> Floats:
    """On the bench, no level lies below the reset."""
    return seen.programmed("v_thresh") - seen.programmed("v_reset")


def decay_time(currents: Floats) -> Floats:
    """Of an exponential, in ms, from its sums over two equal times."""
    half = len(currents) // 2
    early, late = currents[: 2 * half].reshape(2, half, -1).sum(axis=1)
    return half * TIMESTEP / np.log(early / late)
