"""The spikes of all cells in one run, and sums over them.

Times are in steps. Trials are laid end to end.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtbsv

from ...arrays import Bools, Floats, Ints, first_of_each, ranges

_MOST_SAMPLES = 400_000


@dataclass(frozen=True)
class Trains:
    """Sorted by cell, then by time."""

    cells: Ints
    steps: Ints
    n_cells: int
    n_steps: int
    membranes: dict[int, Floats] = field(default_factory=dict)  # samples in mV, of a few cells

    @classmethod
    def sorting(cls, cells: Ints, steps: Ints, n_cells: int, n_steps: int) -> "Trains":
        """From spikes in any order. Those outside the run are left out."""
        inside = (steps >= 0) & (steps <= n_steps)
        keys = np.sort(cells[inside].astype(np.int64) * (n_steps + 1) + steps[inside])
        return cls(*np.divmod(keys, n_steps + 1), n_cells, n_steps)

    @cached_property
    def starts(self) -> Ints:
        return first_of_each(self.cells, self.n_cells)

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def keys(self) -> Ints:
        """One rising number for each spike."""
        return self.cells * (self.n_steps + 1) + self.steps

    @cached_property
    def intervals(self) -> Floats:
        """For each spike, the time since the cell's last. Before its first, that is infinite."""
        gaps = np.diff(self.steps, prepend=0).astype(float)
        gaps[self.starts[:-1][self.counts > 0]] = np.inf
        return gaps

    def of(self, cell: int) -> Ints:
        return self.steps[self.starts[cell] : self.starts[cell + 1]]

    def only(self, chosen: Bools) -> "Trains":
        """The other cells are silent."""
        kept = chosen[self.cells]
        return Trains(self.cells[kept], self.steps[kept], self.n_cells, self.n_steps)

    def copied(self, originals: Ints, later: Ints) -> "Trains":
        """A new set of cells, each of which repeats one of these, `later` by some steps."""
        counts = self.counts[originals]
        steps = self.steps[ranges(self.starts[originals], counts)] + np.repeat(later, counts)
        cells = np.repeat(np.arange(len(originals)), counts)
        return Trains.sorting(cells, steps, len(originals), self.n_steps)

    def mixed(self, other: "Trains", from_other: Bools) -> "Trains":
        parts = (self.only(~from_other), other.only(from_other))
        cells, steps = (np.concatenate([getattr(p, k) for p in parts]) for k in ("cells", "steps"))
        membranes = {
            n: (other if from_other[n] else self).membranes.get(n, v)
            for n, v in self.membranes.items()
        }
        return replace(
            Trains.sorting(cells, steps, self.n_cells, self.n_steps), membranes=membranes
        )

    def binned(self, width: float, owners: Ints | None = None) -> Floats:
        """[cell or owner, bin]. A spike is shared by the two nearest bins, so no edge is sharp."""
        rows = self.cells if owners is None else owners[self.cells]
        n_rows = self.n_cells if owners is None else int(owners.max()) + 1
        n_bins = int(self.n_steps / width) + 2
        place = self.steps / width
        first = place.astype(np.int64)
        later, index = place - first, rows * n_bins + first
        counts = np.bincount(index, 1 - later, n_rows * n_bins)
        counts = counts + np.bincount(index + 1, later, n_rows * n_bins)
        return np.asarray(counts, float).reshape(n_rows, n_bins)

    def traces(self, tau: float) -> Floats:
        """At each spike, the sum over the cell's spikes so far of exp(-age/tau)."""
        return _decaying_sums(np.ones(len(self.steps)), np.exp(-self.intervals / tau))

    def last_before(self, cells: Ints, steps: Ints) -> tuple[Ints, Floats]:
        """The position and the age of each cell's last spike up to that step.

        Where there is none, the age is infinite.
        """
        if len(self.steps) == 0:
            return np.zeros_like(steps), np.full(steps.shape, np.inf)
        keys = cells * (self.n_steps + 1) + np.minimum(steps, self.n_steps)
        last = np.maximum(np.searchsorted(self.keys, keys, side="right") - 1, 0)
        ages = steps - self.steps[last]
        return last, np.where((self.cells[last] == cells) & (ages >= 0), ages, np.inf)

    def inputs_at_spikes(
        self, sources: Ints, targets: Ints, delays: Ints
    ) -> tuple[Ints, Ints, Floats]:
        """What each connection had last brought, at each spike of its target, or at a sample.

        Return the connection, and the position and the age of that spike, as in `last_before`.
        """
        stride = int(self.counts[targets].sum() // _MOST_SAMPLES) + 1
        sampled = np.arange(0, len(targets), stride)
        fired = self.copied(targets[sampled], np.zeros(len(sampled), np.int64))
        which = sampled[fired.cells]
        return which, *self.last_before(sources[which], fired.steps - delays[which])


def _decaying_sums(values: Floats, kept: Floats) -> Floats:
    """sums[i] = values[i] + kept[i]·sums[i - 1], solved as a banded system since that is fast."""
    if len(values) == 0:
        return values
    bands = np.zeros((2, len(values)), order="F")
    bands[1, :-1] = -kept[1:]
    return np.asarray(dtbsv(1, bands, values, lower=1, diag=1))


def van_rossum(one: Trains, other: Trains, taus: list[float]) -> Floats:
    """[tau, cell] → the squared distance (van Rossum 2001). One spike too many costs 1."""
    order = np.argsort(np.concatenate([one.keys, other.keys]), kind="stable")
    cells, steps = np.append(one.cells, other.cells), np.append(one.steps, other.steps)
    both = Trains(cells[order], steps[order], one.n_cells, one.n_steps)
    signs = np.where(order < len(one.keys), 1.0, -1.0)
    distances = np.zeros((len(taus), one.n_cells))
    for row, tau in zip(distances, taus):
        sums = _decaying_sums(signs, np.exp(-both.intervals / tau))
        row[:] = np.bincount(both.cells, 2 * signs * sums - 1, one.n_cells)
    return np.maximum(distances, 0)
