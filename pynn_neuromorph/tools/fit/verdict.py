"""Says whether a network does its job, from the populations that the script records.

No one has said what the job is. So each population must do as in software in all the ways that a
script is likely to read: how much it fires, which neurons fire when, in which rhythm, and which
neuron is first. A way that a little noise already changes in software cannot carry a job, and
counts for little. The exact times of single spikes do not count.
"""

import numpy as np

from ...arrays import Ints
from ...network import PopulationSpec
from ..measures.trains import Trains
from .lab import Lab

# tuned: for aspects of the loss, the error that a job is likely to bear, and its words
_BEARABLE = {
    "rate": (0.2, "its rate"),
    "phases": (0.3, "its rate in parts of the run"),
    "cells in time": (0.33, "which neurons fire when"),
    "intervals": (0.25, "the intervals between its spikes"),
    "rhythm": (0.1, "its rhythm"),
    "membrane": (0.15, "its membrane potentials"),
}
_OTHER_LEADERS = 0.05  # tuned: the share of volleys, beyond chance, that another neuron may lead
_FICKLE_LEADERS = 0.1  # tuned: if noise changes that share, the order carries no job
_FEWEST_VOLLEYS = 50  # derived: with fewer, a share of 0.05 is two volleys or less
_NO_LEADER = -1  # derived: no cell has that number


def faults(lab: Lab, trains: Trains) -> list[str]:
    """A sentence for each population that differs from software."""
    found = []
    for population, errors in lab.loss.of_recorded(trains).items():
        ways = [words for name, (most, words) in _BEARABLE.items() if errors[name] > most]
        if _other_leaders(lab, trains, population) > _OTHER_LEADERS:
            ways.append("which neuron fires first")
        if ways:
            found.append(f"{population.label!r} differs from software in: {'; '.join(ways)}.")
    return found


def _other_leaders(lab: Lab, trains: Trains, population: PopulationSpec) -> float:
    """The share of volleys that another neuron leads than in software, beyond chance."""
    own = np.isin(lab.taped.cells, population.cells)
    steps, intervals = np.sort(lab.taped.steps[own]), lab.taped.intervals[own]
    if not np.isfinite(intervals).any():
        return 0.0
    ends = np.flatnonzero(np.diff(steps) > np.median(intervals[np.isfinite(intervals)]) / 2)
    if len(ends) < _FEWEST_VOLLEYS:
        return 0.0
    borders = (steps[ends] + steps[ends + 1]) // 2
    wanted, calm, noisy, got = (
        _leaders(some, population, borders) for some in (lab.taped, *lab.by_chance, trains)
    )
    by_chance = float(np.mean(calm != noisy))
    return float(np.mean(wanted != got)) - by_chance if by_chance < _FICKLE_LEADERS else 0.0


def _leaders(trains: Trains, population: PopulationSpec, borders: Ints) -> Ints:
    """Between each two borders, the first neuron to fire."""
    own = np.flatnonzero(np.isin(trains.cells, population.cells))
    own = own[np.argsort(trains.steps[own], kind="stable")]
    volleys, first = np.unique(np.searchsorted(borders, trains.steps[own]), return_index=True)
    leaders = np.full(len(borders) + 1, _NO_LEADER)
    leaders[volleys] = trains.cells[own[first]]
    return leaders
