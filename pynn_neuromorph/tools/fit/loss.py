"""What the search descends: errors that follow a fit's values smoothly, and their size.

The distance in `measures` has the last word, but it is too coarse to say which way to turn a value.

Each population is judged by several *aspects*. Some need the spikes at the right moments, and some
only need the right statistics, which is all that a chaotic network can offer. An aspect counts less
the more it changes in software, when a little noise is added there. The numbers within the formulas
are tuned.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ...arrays import Floats
from ...network import PopulationSpec
from ..measures.distances import LEAST_SWING_MV
from ..measures.trains import Trains, van_rossum
from ..runs.tape import Tape

_UNRECORDED = 0.4  # tuned: the weight of a population that the script does not look at
_NOISY = 0.1  # tuned: an aspect that changes this much by chance starts to count less
# tuned: a rhythm out of phase is no worse than none, so errors of the moment level off early.
_LEVELS_OFF = {"rate": 1.5, "phases": 0.4, "intervals": 1.0, "rhythm": 0.5, "membrane": 1.0}
_LEVELS_OFF["fast rhythm"] = _LEVELS_OFF["rhythm"]
_MOMENT_LEVELS_OFF = 0.25  # tuned
_FEW_INTERVALS = 30  # tuned: with so many, the intervals' statistics count half
_SHORTEST_BIN_MS = 20.0  # tuned
_FEWEST_BINS, _MOST_BINS, _MOST_COUNTS = 12, 2000, 4e6  # limit
_PHASES = 6  # tuned: parts of the run
_SUBDIVISION = 32  # tuned: of a bin, for fast rhythms
_RATES_COUNT = 2.0  # tuned: times as much as other aspects, since users look at rates first
_FINE_STEPS = (4, 16, 64)  # tuned: the time constants with which spike times are compared
# These follow a parameter smoothly even after the single spikes have lost their places.
_STEADY = ("rate", "phases", "intervals", "rhythm", "fast rhythm")

_Aspects = dict[str, Floats]  # the errors of one population


class _Statistics(NamedTuple):
    binned: Floats  # [cell, bin]
    phases: Floats
    intervals: Floats
    rhythm: tuple[float, float]
    fast_rhythm: tuple[float, float]  # one that is too fast for the bins to show


class SpikeLoss:
    def __init__(self, tape: Tape, wanted: Trains, chance: tuple[Trains, Trains]) -> None:
        """`chance` are two runs in software that differ by noise alone."""
        network = tape.network
        self.populations, self._is_neuron = network.neuron_populations, network.cells_are_neurons()
        self._population_of = network.population_of_cells()
        self._wanted = wanted = self._of_neurons(wanted)
        looked_at = {network.populations[number] for number in tape.recorded}
        self._weights = np.array([1.0 if p in looked_at else _UNRECORDED for p in self.populations])
        self.bin_steps = _bin_steps(wanted, tape.options.timestep)
        self._statistics = self._summarise(wanted)
        by_chance = self._compared(*chance)
        self._trust = [
            {name: 1 / np.hypot(1, np.linalg.norm(e) / _NOISY) for name, e in aspects.items()}
            for aspects in by_chance
        ]
        self._chance = np.array([errors @ errors for errors in self._weighed(by_chance)])
        self.is_steady = np.concatenate(  # for each of the `errors`
            [np.full(e.size, name in _STEADY) for some in by_chance for name, e in some.items()]
        )

    def __call__(self, trains: Trains, against: Trains | None = None) -> float:
        """The worst population's error beyond chance. Independent errors add up in squares."""
        squares = [errors @ errors for errors in self._weighed(self._compared(against, trains))]
        return float(np.sqrt(np.max(squares - self._chance, initial=0)))

    def of_recorded(self, trains: Trains) -> dict[PopulationSpec, dict[str, float]]:
        """The size of each aspect's error, as far as it is to be trusted."""
        each = zip(self.populations, self._weights, self._compared(None, trains), self._trust)
        return {
            population: {name: trust[name] * float(np.linalg.norm(e)) for name, e in errors.items()}
            for population, weight, errors, trust in each
            if weight == self._weights.max()  # all, if the script looks only at what is learned
        }

    def errors(self, trains: Trains, *, replayed: bool = False) -> Floats:
        """Of all populations. In a replay nothing is chaotic, so all aspects count in full."""
        return np.concatenate(self._weighed(self._compared(None, trains), replayed))

    def _of_neurons(self, trains: Trains) -> Trains:
        """Of the script's own. The helpers are numbered after them."""
        own = trains.only(np.pad(self._is_neuron, (0, trains.n_cells - len(self._is_neuron))))
        return replace(own, n_cells=len(self._is_neuron), membranes=trains.membranes)

    def _weighed(self, populations: list[_Aspects], replayed: bool = False) -> list[Floats]:
        weighed = []
        for aspects, trust, weight in zip(populations, self._trust, self._weights):
            parts = []
            for name, errors in aspects.items():
                if not replayed:
                    limit = _LEVELS_OFF.get(name, _MOMENT_LEVELS_OFF)
                    errors = trust[name] * errors / np.hypot(1, np.linalg.norm(errors) / limit)
                parts.append(weight * errors.ravel())
            weighed.append(np.concatenate(parts))
        return weighed

    def _summarise(self, trains: Trains) -> list[_Statistics]:
        binned = trains.binned(self.bin_steps)
        phases = trains.binned(trains.n_steps / _PHASES + 1e-6)
        courses = trains.binned(max(self.bin_steps / _SUBDIVISION, 1), self._population_of)
        return [
            _Statistics(
                binned[p.cells],
                phases[p.cells],
                _intervals(trains, p),
                _rhythm(binned[p.cells].sum(axis=0), fewest_cycles=2),
                _rhythm(courses[self._population_of[p.first]], binned.shape[1] // 2),
            )
            for p in self.populations
        ]

    def _compared(self, other: Trains | None, trains: Trains) -> list[_Aspects]:
        """With the `other` run, or else with the wanted one."""
        wanted = self._of_neurons(other) if other else self._wanted
        statistics = self._summarise(wanted) if other else self._statistics
        trains = self._of_neurons(trains)
        apart = van_rossum(wanted, trains, list(_FINE_STEPS)).mean(axis=0)
        populations = []
        for p, right, got in zip(self.populations, statistics, self._summarise(trains)):
            n_right, n_got = right.phases.sum(), got.phases.sum()
            n_intervals = max(0, n_right - p.size)
            many = n_intervals / (n_intervals + _FEW_INTERVALS)
            populations.append(
                {
                    "rate": np.array(
                        [_RATES_COUNT * 2 * (n_got - n_right) / (n_got + n_right + p.size / 4 + 2)]
                    ),
                    "phases": _each_relative(
                        right.phases.sum(axis=0), got.phases.sum(axis=0), p.size
                    ),
                    "course": _relative(right.binned.sum(axis=0), got.binned.sum(axis=0), p.size),
                    "cells": _relative(right.phases, got.phases),
                    "cells in time": _relative(right.binned, got.binned),
                    "spike times": np.sqrt([apart[p.cells].sum() / (n_got + n_right + 1)]) / 2,
                    "membrane": _membrane_errors(wanted.membranes, trains.membranes, p),
                    "intervals": many * np.nan_to_num(got.intervals - right.intervals, nan=0.5),
                    "rhythm": many * right.rhythm[1] * np.array([got.rhythm[0] - right.rhythm[0]]),
                    "fast rhythm": many
                    * right.fast_rhythm[1]
                    * np.subtract(got.fast_rhythm, right.fast_rhythm),
                }
            )
        return populations


def _bin_steps(trains: Trains, timestep: float) -> float:
    """Wide enough that an active neuron has a few spikes in one."""
    intervals = trains.intervals[np.isfinite(trains.intervals)]
    width = max(3 * np.median(intervals) if len(intervals) else 0, _SHORTEST_BIN_MS / timestep)
    most_bins = min(_MOST_BINS, _MOST_COUNTS / trains.n_cells)
    return max(min(width, trains.n_steps / _FEWEST_BINS), trains.n_steps / most_bins, 1.0)


def _relative(right: Floats, got: Floats, n_cells: int = 1) -> Floats:
    """Where next to nothing is wanted, a few stray spikes are no large error."""
    floor = 0.01 * n_cells * right.size + 1
    return (got - right) / np.sqrt(np.sum(right**2) + floor)


def _each_relative(right: Floats, got: Floats, n_cells: int) -> Floats:
    """A quiet phase counts nearly as much as a busy one."""
    sizes = 0.8 * right + 0.2 * right.mean() + 0.1 * n_cells + 1
    return _RATES_COUNT * (got - right) / sizes / np.sqrt(len(right))


def _membrane_errors(
    right: dict[int, Floats], got: dict[int, Floats], population: PopulationSpec
) -> Floats:
    """Relative to how much the membranes move."""
    cells = [cell for cell in right if 0 <= cell - population.first < population.size]
    if not cells:
        return np.zeros(1)
    wanted, seen = (np.array([membranes[cell] for cell in cells]) for membranes in (right, got))
    swing = np.sqrt(wanted.var(axis=1).mean() + LEAST_SWING_MV**2)
    return (seen - wanted) / swing / np.sqrt(wanted.size) / 2


def _intervals(trains: Trains, population: PopulationSpec) -> Floats:
    """The typical interval, the typical pause and the irregularity, all as logarithms."""
    span = slice(*trains.starts[[population.first, population.first + population.size]])
    intervals = trains.intervals[span]
    known = np.isfinite(intervals) & (intervals > 0)
    if np.count_nonzero(known) < 2:
        return np.full(3, np.nan)
    intervals, cells = intervals[known], trains.cells[span][known] - population.first
    logs = np.log(intervals)
    count, total, squares = (np.bincount(cells, intervals**power) for power in range(3))
    some = count > 0
    spread = np.sqrt(np.maximum(count[some] * squares[some] / total[some] ** 2 - 1, 0))
    irregularity = np.average(spread, weights=np.minimum(count[some], 10))
    pause = np.average(logs, weights=intervals)
    return np.array([0.3 * logs.mean(), 0.4 * pause, 0.7 * np.log(irregularity + 0.3)])


def _rhythm(course: Floats, fewest_cycles: int) -> tuple[float, float]:
    """The logarithm of the population's main frequency, and how clear that is, from 0 to 1."""
    course, slowest = course[1:-1], 4 * fewest_cycles
    if len(course) < max(2 * _FEWEST_BINS, slowest) or np.ptp(course) == 0:
        return 0.0, 0.0
    tapered = (course - course.mean()) * np.hanning(len(course))
    power = np.abs(np.fft.rfft(tapered, next_fast_len(4 * len(course))))[slowest:] ** 2
    logs = np.log(np.arange(len(power)) + slowest)
    main = float(np.average(logs, weights=power**2 + 1e-300))
    near = power[np.abs(logs - main) < 0.25].sum() / (power.sum() + 1e-300)
    depth = min(1.0, 2 * course.std() / course.mean())
    return main, float(near**2 * depth)
