"""Describes a run, and says how far apart two runs are."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ..runs.observation import Activity, Membranes, Observation, Spikes
from .trains import Trains, van_rossum

SPIKE_TAU_MS = 10.0
# Chance is taken from one pair of runs. In a chaotic network, other pairs differ by this much more.
CHANCE_MARGIN = 1.2
LEAST_SWING_MV = 1.0  # or the error of a flat trace would count as huge
_LEAST_INTERVALS = 3
# The parts of a difference. Each is 0 for equal runs, and at most 1.
PARTS = {
    "mean_rate": "Mean rate",
    "neuron_rates": "Rates of single neurons",
    "spike_timing": "Spike times",
    "membrane": "Membrane potentials",
    "weights": "Final weights",
}

Subject = tuple[str, str]  # "populations" or "projections", and a name
Distances = dict[Subject, dict[str, float]]


def _share(part: float, whole: float) -> float:
    return min(1.0, float(part / whole)) if whole > 0 else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def rates(spikes: Spikes) -> Floats:
    """In Hz, for each cell of the population. A cell that was not recorded has 0."""
    counts = np.bincount(spikes.cells, minlength=len(spikes.watched_ms))
    watched = spikes.watched_ms
    return np.divide(1000.0 * counts, watched, out=np.zeros(len(counts)), where=watched > 0)


def irregularity(spikes: Spikes, trial_ends: list[float]) -> float | None:
    """The coefficient of variation of a cell's intervals, averaged over cells that have enough."""
    trials = np.searchsorted(np.add(trial_ends, 1e-9), spikes.times)
    inside = (np.diff(spikes.cells) == 0) & (np.diff(trials) == 0)
    intervals, cells = np.diff(spikes.times)[inside], spikes.cells[1:][inside]
    counts = np.bincount(cells)
    means = np.bincount(cells, intervals) / np.maximum(counts, 1)
    squares = np.bincount(cells, (intervals - means[cells]) ** 2)
    enough = (counts >= _LEAST_INTERVALS) & (means > 0)
    if not enough.any():
        return None
    return round(float(np.mean(np.sqrt(squares[enough] / counts[enough]) / means[enough])), 9)


def spike_distance(first: Spikes, second: Spikes, until: float) -> float:
    """van Rossum's squared distance, summed over cells, over that of both runs from silence."""

    def up_to(spikes: Spikes, end: float) -> Trains:
        times: Any = spikes.times  # in ms, which serve as well as steps
        kept = times <= end
        return Trains(spikes.cells[kept], times[kept], len(spikes.watched_ms), int(until) + 1)

    a, b, silence = up_to(first, until), up_to(second, until), up_to(first, -1)
    if np.array_equal(a.keys, b.keys):
        return 0.0
    pairs = ((a, b), (a, silence), (b, silence))
    apart, *alone = (van_rossum(*pair, [SPIKE_TAU_MS]).sum() for pair in pairs)
    return _share(apart, sum(alone))


def _spike_distances(first: Spikes, second: Spikes, until: float) -> dict[str, float]:
    a, b = rates(first), rates(second)
    return {
        "mean_rate": _share(abs(a.sum() - b.sum()), max(a.sum(), b.sum())),
        "neuron_rates": _share(np.abs(a - b).sum(), np.maximum(a, b).sum()),
        "spike_timing": spike_distance(first, second, until),
    }


def _membrane_distances(first: Membranes, second: Membranes) -> dict[str, float]:
    _, *rows = np.intersect1d(first.times, second.times, return_indices=True)
    _, *columns = np.intersect1d(first.cells, second.cells, return_indices=True)
    a, b = (m.values[np.ix_(r, c)] for m, r, c in zip((first, second), rows, columns))
    known = np.isfinite(a) & np.isfinite(b)
    if not known.any():
        return {}
    error = _rms(a[known] - b[known])
    swing = max(np.ptp(np.append(a[known], b[known])), LEAST_SWING_MV)
    return {"membrane": _share(error, swing), "membrane_rms_mv": error}


def _weight_distances(first: Floats, second: Floats) -> dict[str, float]:
    error = _rms(first - second)
    return {"weights": _share(error, max(_rms(first), _rms(second))), "weight_rms": error}


def distances(first: Observation, second: Observation) -> Distances:
    """For each population of neurons and plastic projection that both runs have."""
    found: Distances = {}
    until = min(first.duration, second.duration) + 1e-9
    for name, a in first.populations.items():
        b = second.populations.get(name)
        if b is None or a.size != b.size or a.is_source:
            continue
        measures = found["populations", name] = {}
        if a.spikes and b.spikes:
            measures |= _spike_distances(a.spikes, b.spikes, until)
        if a.membranes and b.membranes:
            measures |= _membrane_distances(a.membranes, b.membranes)
    for name, learning in first.projections.items():
        other = second.projections.get(name)
        if other is not None and len(other.final) == len(learning.final):
            found["projections", name] = _weight_distances(learning.final, other.final)
    return found


def beyond(found: Distances, chance: Distances) -> Distances:
    """The parts of each subject's difference, less what chance does to each."""
    return {
        subject: {
            part: max(0.0, measures[part] - CHANCE_MARGIN * chance.get(subject, {}).get(part, 0.0))
            for part in PARTS
            if part in measures
        }
        for subject, measures in found.items()
    }


def ranked(found: Distances, chance: Distances) -> list[tuple[float, Subject]]:
    """Each subject's difference, which is the mean of its parts. The worst comes first."""
    means = [(sum(p.values()) / len(p), s) for s, p in beyond(found, chance).items() if p]
    return sorted(means, key=lambda pair: -pair[0])


def worst(found: Distances, chance: Distances | None = None) -> tuple[float, Subject | None]:
    """The difference between two runs. No number of healthy subjects can hide a broken one."""
    return next(iter(ranked(found, chance or {})), (0.0, None))


def _activity(activity: Activity, trial_ends: list[float]) -> dict[str, float | None]:
    described: dict[str, float | None] = {}
    if spikes := activity.spikes:
        described["rate_hz"] = float(rates(spikes)[spikes.watched_ms > 0].mean())
        described["cv_isi"] = irregularity(spikes, trial_ends)
    if activity.membranes and np.isfinite(activity.membranes.values).any():
        described["mean_v_mv"] = float(np.nanmean(activity.membranes.values))
    return described


def describe(observation: Observation) -> dict[Subject, dict[str, float | None]]:
    described = {
        ("populations", name): _activity(activity, observation.trial_ends)
        for name, activity in observation.populations.items()
    }
    for name, learning in observation.projections.items():
        described["projections", name] = {
            "mean_weight": float(learning.final.mean()),
            "mean_change": float(np.mean(learning.final - learning.initial)),
        }
    return described
