"""What both engines take and give."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import NO_FLOATS, NO_INTS, Array, Floats, Ints
from ..circuit.circuit import Circuit, Elements
from .deals import Deal

UNSHAPED = np.array([[1.0, 1.0, 0.0]])


class Spikes(NamedTuple):
    """Sorted by stamp."""

    stamps: Ints
    sources: Ints

    def between(self, start: int, stop: int) -> "Spikes":
        """Those of the steps from `start` up to `stop`."""
        own = slice(*np.searchsorted(self.stamps, [start, stop], side="right"))
        return Spikes(self.stamps[own], self.sources[own])


Sent = Sequence[Spikes | Deal]  # a run's input, in the order in which each step sends it


class Currents(NamedTuple):
    """From each of `steps` on, a driven cell's `I_ext` is its base plus its channels' values.

    Each injection's row of `shaping` then multiplies that sum by its first entry if the sum is
    positive and else by its second, and adds its third.
    """

    steps: Ints
    values: Floats  # steps × channels
    cells: Ints  # per injection, as is all that follows
    channels: Ints
    base: Floats
    shaping: Floats = UNSHAPED


NO_SPIKES = Spikes(NO_INTS, NO_INTS)
NO_CURRENTS = Currents(NO_INTS, np.zeros((0, 0)), NO_INTS, NO_INTS, NO_FLOATS)


@dataclass
class Probe:
    """Samples a variable at the start of step `origin`, and of every `interval`-th after it."""

    elements: Elements
    variable: str
    positions: Ints
    origin: int
    interval: int
    precision: type = np.float64
    out: Array | None = None  # takes the samples of a run, in place of a new array

    def due(self, start: int, stop: int) -> range:
        first = max(start + (self.origin - start) % self.interval, self.origin)
        return range(first, stop, self.interval)

    def empty(self, start: int, stop: int) -> Array:
        """For the samples of these steps, as [sample, position]."""
        shape = (len(self.due(start, stop)), len(self.positions))
        if self.out is None:
            return np.empty(shape, self.precision)
        if (self.out.shape, self.out.dtype) != (shape, self.precision):
            raise IndexError("a probe's array does not suit its samples")
        return self.out


class Engine(ABC):
    name: ClassVar[str]

    def __init__(self, circuit: Circuit, step: int) -> None:
        self.circuit = circuit
        self.step = step
        # As `buses.output_waits` gives them for the last spikes, if the engine has them at hand.
        self.output_waits: Ints | None = None

    @abstractmethod
    def advance(
        self, n_steps: int, inputs: Sent, currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        """Run on, and return the neurons' spikes and each probe's samples × positions.

        The inputs' stamps go up to the end of this call. Those that lie in the past reach only
        the lines at which they have yet to arrive.
        """

    def advance_samples(
        self, n_samples: int, period: int, inputs: list[Spikes], probes: list[Probe]
    ) -> Spikes:
        """Go back to the present state every `period` steps, and forget the spikes in flight.

        The probes must have an `out`. To run on afterwards, take a `restarted` engine.
        """
        saved = [(array, array.copy()) for *_, array in self.circuit.changing_arrays()]
        start, parts = self.step, [NO_SPIKES]
        for first in range(start, start + n_samples * period, period):
            sent = [spikes.between(first, first + period) for spikes in inputs]
            own = [replace(probe, out=None) for probe in probes]
            spikes, samples = self.restarted(first).advance(period, sent, NO_CURRENTS, own)
            parts.append(spikes)
            for probe, values in zip(probes, samples):
                assert probe.out is not None
                probe.out[len(probe.due(start, first)) :][: len(values)] = values
            for array, values in saved:
                array[:] = values
        return Spikes(*map(np.concatenate, zip(*parts)))

    @abstractmethod
    def read_parameters(self) -> None:
        """Call this after changing the circuit's parameters. Its state needs no such call."""

    @abstractmethod
    def restarted(self, step: int = 0) -> "Engine":
        """An engine for the same circuit, with no spike in flight. It may be this one."""
