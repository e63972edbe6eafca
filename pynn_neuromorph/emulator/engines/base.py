"""What both engines take and give."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import NO_FLOATS, NO_INTS, Floats, Ints
from ..circuit.circuit import Circuit, Elements

UNSHAPED = np.array([[1.0, 1.0, 0.0]])


class Spikes(NamedTuple):
    """Sorted by stamp."""

    stamps: Ints
    sources: Ints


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

    def due(self, start: int, stop: int) -> range:
        first = max(start + (self.origin - start) % self.interval, self.origin)
        return range(first, stop, self.interval)


class Engine(ABC):
    name: ClassVar[str]

    def __init__(self, circuit: Circuit, step: int) -> None:
        self.circuit = circuit
        self.step = step

    @abstractmethod
    def advance(
        self, n_steps: int, inputs: list[Spikes], currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        """Run on, and return the neurons' spikes and each probe's samples × positions.

        The inputs' stamps go up to the end of this call. Those that lie in the past reach only
        the lines at which they have yet to arrive.
        """

    @abstractmethod
    def read_parameters(self) -> None:
        """Call this after changing the circuit's parameters. Its state needs no such call."""

    @abstractmethod
    def restarted(self) -> "Engine":
        """An engine for the same circuit at step 0, with no spike in flight. It may be this one."""
