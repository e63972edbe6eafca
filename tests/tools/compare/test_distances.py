import numpy as np
import pytest

from pynn_neuromorph.tools.measures.distances import (
    SPIKE_TAU_MS,
    distances,
    irregularity,
    rates,
    spike_distance,
    worst,
)
from pynn_neuromorph.tools.runs.observation import (
    Activity,
    Learning,
    Membranes,
    Observation,
    Spikes,
)

CELLS = ("populations", "cells")


def spikes(*trains, duration=1000.0):
    cells = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    return Spikes(cells, np.concatenate(trains).astype(float), np.full(len(trains), duration))


def observed(spikes=None, membranes=None, duration=1000.0):
    return Observation({"cells": Activity("cells", 2, False, spikes, membranes)}, {}, [duration])


@pytest.mark.parametrize("shift", [0.0, 0.1, 7.0, 500.0])
def test_a_shifted_spike_is_as_far_as_van_rossum_says(shift):
    distance = spike_distance(spikes([100.0]), spikes([100.0 + shift]), 1000.0)
    assert distance == pytest.approx(1 - np.exp(-shift / SPIKE_TAU_MS))


def test_the_distance_is_that_of_the_filtered_trains():
    rng, grid = np.random.default_rng(0), np.arange(0.005, 400, 0.01)
    sides = [[np.sort(rng.integers(0, 200, 12)) for _ in range(3)] for _ in range(2)]

    def filtered(train):
        return sum(np.exp(-np.abs(grid - t) / SPIKE_TAU_MS) * (grid > t) for t in train)

    f, g = (np.array([filtered(train) for train in side]) for side in sides)
    expected = np.sum((f - g) ** 2) / np.sum(f**2 + g**2)
    assert spike_distance(*(spikes(*side) for side in sides), 200.0) == pytest.approx(expected)


def test_silence_is_as_far_as_can_be_from_any_spike_and_no_distance_from_itself():
    silent, active = observed(spikes([], [])), observed(spikes([5.0], []))
    assert worst(distances(silent, active)) == (1.0, CELLS)
    assert worst(distances(silent, silent))[0] == 0


def test_rates_count_only_the_time_that_was_recorded():
    some = Spikes(np.array([0, 0, 1]), np.array([1.0, 2, 3]), np.array([1000.0, 250, 0]))
    assert rates(some).tolist() == [2, 4, 0]


def test_irregularity_of_a_gamma_process():
    intervals = np.random.default_rng(1).gamma(4, 5, (20, 1000))
    assert irregularity(spikes(*intervals.cumsum(axis=1)), [1e6]) == pytest.approx(0.5, abs=0.01)


def test_irregularity_leaves_out_the_gap_between_trials_and_needs_intervals():
    assert irregularity(spikes([10, 20, 30, 150, 160, 170]), [100.0, 200.0]) == 0
    assert irregularity(spikes([10, 20], []), [100.0]) is None


def test_membrane_error_uses_the_samples_that_both_runs_have():
    ramp = np.linspace(-70, -52, 10)[:, None]
    shifted = np.vstack([ramp + 2, [[0.0]]])
    shifted[3] = np.nan
    runs = (
        observed(membranes=Membranes(np.array([0]), np.arange(len(v)), v)) for v in (ramp, shifted)
    )
    assert distances(*runs)[CELLS] == pytest.approx({"membrane_rms_mv": 2, "membrane": 2 / 20})


def test_weight_error_is_relative_to_the_larger_side():
    runs = (
        Observation(projections={"p": Learning("p", np.zeros(2), np.array(final))})
        for final in ([3.0, 4.0], [3.0, 3.0])
    )
    assert distances(*runs)["projections", "p"]["weights"] == pytest.approx(1 / 5)


def test_chance_in_one_measure_does_not_excuse_another():
    found = {CELLS: {"mean_rate": 0.4, "spike_timing": 0.5, "membrane_rms_mv": 9.0}}
    chance = {CELLS: {"mean_rate": 0.1, "spike_timing": 0.9}}
    assert worst(found)[0] == pytest.approx(0.45)
    assert worst(found, chance)[0] == pytest.approx((0.4 - 1.2 * 0.1) / 2)
