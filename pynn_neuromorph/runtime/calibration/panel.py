"""One image while it is being adjusted."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ...arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints
from ...chips.hardware.chip import Chip
from ...chips.hardware.image import NO_CELL, Image
from ...chips.hardware.levels import fit_levels, nearest_level
from ...chips.hardware.request import Request
from ...chips.hardware.trims import Outcome
from ...options import Options


class Stage(Enum):
    """What the mapper has just written."""

    NEURONS = auto()
    WEIGHTS = auto()
    CURRENTS = auto()


@dataclass(eq=False)
class Panel:
    """What a routine may turn, and what it knows. It has no way to the die."""

    image: Image
    chip: Chip
    options: Options
    found: dict[str, Floats]
    # What the mapper last wrote, or asked for:
    wanted: dict[str, Floats] = field(default_factory=dict)  # each neuron's biases
    currents: Floats = field(default_factory=lambda: NO_FLOATS)  # each neuron's `i_offset`
    request: Request | None = None
    slots: Ints = field(default_factory=lambda: NO_INTS)  # of the request's connections
    # For a bias that a learning rule sees as a code: the neurons at which it must stay as it is.
    ruled: dict[str, Bools] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def in_use(self, name: str) -> Bools:
        return (self.image.cells != NO_CELL) & ~np.isnan(self.wanted[name])

    def nearest(self, name: str, values: Floats) -> Floats:
        limited = "parameters" in self.options.effects
        return self.chip.biases[name].scale.nearest(values) if limited else values

    def write(self, name: str, values: Floats) -> None:
        """Give each neuron's bias these values, as nearly as the chip can store them."""
        image, used = self.image, self.in_use(name)
        values = np.where(self.ruled.get(name, False), self.wanted[name], values)
        stored = image.neuron_biases[name]
        if not used.any():
            return
        if f"{name}_select" in image.registers:
            select = image[f"{name}_select"]
            if np.ptp(self.wanted[name][used]) == 0:  # so the second value is free
                select[used] = nearest_level(values[used], fit_levels(values[used], 2))
            owner = select[used]
        else:
            owner = np.flatnonzero(used) // -(-image.n_neurons // len(stored))
        count = np.bincount(owner, minlength=len(stored))
        means = np.bincount(owner, values[used], len(stored)) / np.maximum(count, 1)
        image.neuron_biases[name] = np.where(count > 0, self.nearest(name, means), stored)

    def how_written(self, name: str) -> str:
        if f"{name}_select" in self.image.registers:
            return "the two shared values and each neuron's choice of them"
        if len(self.image.neuron_biases[name]) < self.image.n_neurons:
            return "only the shared value, for the mean of its neurons"
        if name in self.ruled:
            return "each neuron's bias, unless a learning rule uses it"
        return "each neuron's bias"

    def note(self, quantity: str, how: str, before: Floats, after: Floats) -> None:
        """The relative errors of the circuits in use, as the measurements predict them."""
        self.outcomes[quantity] = Outcome(how, len(before), np.sum(before**2), np.sum(after**2))

    def leave(self, quantity: str, why: str, circuits: int) -> None:
        self.outcomes[quantity] = Outcome(f"nothing: {why}", circuits, np.nan, np.nan)

    def scale(self, name: str, values: Floats | None = None) -> None:
        """Adjust a bias whose error is a factor."""
        wanted, factor = self.wanted[name], self.found[name]
        self.write(name, wanted / factor if values is None else values)
        which = self.in_use(name) & (wanted != 0)
        given = (self.image.neuron_values(name) * factor)[which] / wanted[which]
        self.note(name, self.how_written(name), factor[which] - 1, given - 1)
