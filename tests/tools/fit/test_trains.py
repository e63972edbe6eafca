import numpy as np
import pytest

from pynn_neuromorph.tools.measures.trains import Trains, van_rossum


def random_trains(seed):
    rng = np.random.default_rng(seed)
    return Trains.sorting(rng.integers(0, 3, 40), rng.integers(0, 500, 40), 4, 500)


def test_van_rossum_is_the_sum_over_all_pairs():
    one, other, tau = random_trains(1), random_trains(2), 17.0

    def overlap(a, b):
        return np.exp(-np.abs(a[:, None] - b) / tau).sum()

    pairs = [(one.of(cell), other.of(cell)) for cell in range(4)]
    expected = [overlap(a, a) + overlap(b, b) - 2 * overlap(a, b) for a, b in pairs]
    assert van_rossum(one, other, [tau])[0] == pytest.approx(expected)


def test_a_trace_at_any_moment_is_the_sum_over_earlier_spikes():
    trains, cells, moments = random_trains(3), np.array([0, 1, 2, 3, 1]), np.array([250] * 4 + [-5])
    last, age = trains.last_before(cells, moments)
    ages = [moment - trains.of(cell) for cell, moment in zip(cells, moments)]
    expected = [np.exp(-some[some >= 0] / 30).sum() for some in ages]
    assert trains.traces(30.0)[last] * np.exp(-age / 30) == pytest.approx(expected)


def test_bins_keep_each_cells_count_and_mean_time():
    trains = random_trains(4)
    binned = trains.binned(37.0)
    assert binned.sum(axis=1) == pytest.approx(trains.counts)
    assert binned[0] @ np.arange(binned.shape[1]) * 37 == pytest.approx(trains.of(0).sum())
