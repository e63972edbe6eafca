"""Short forms of the examples, against the papers' figures."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bistable_helpers import tsodyks_markram

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def run(name, **options):
        results = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](**options)
        assert len([*tmp_path.glob("*.png")]) == 1 and capsys.readouterr().out
        return results

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


def test_rolls_figure_4(example):
    intervals = example("rolls/figure4_neuron")
    assert (np.diff([gaps[0] for gaps in intervals["reset"]]) < -5).all()
    lengthening = np.diff([gaps[0] for gaps in intervals["refractory period"]])
    np.testing.assert_allclose(lengthening, [4, 5], rtol=0.25)
    (adapting,), (bursting,) = intervals["adaptation"], intervals["bursting"]
    assert (np.diff(adapting[:5]) > 0).all() and adapting[-1] > 1.5 * adapting[0]
    assert (bursting > 50).sum() >= 3 and (bursting < 10).sum() >= 4
    assert not ((bursting > 10) & (bursting < 50)).any()


def test_rolls_figure_5(example):
    assert example("rolls/figure5_fi_curves", n_dies=2) == pytest.approx([9.4] * 2, abs=1.5)


def test_rolls_figure_8(example):
    calcium = example("rolls/figure8_learning")
    for way, top in (("up", 6.0), ("down", 3.5)):  # with two standard deviations of mismatch
        assert len(calcium[way]) >= 3
        assert calcium[way].min() > 0.85 * 2.0 and calcium[way].max() < 1.15 * top
    too_high = calcium["input"] > 1.15 * 6.0
    assert too_high.sum() >= 20 and (calcium["input"] < 0.85 * 2.0).sum() >= 20


def test_rolls_figure_8_owes_its_stop_to_the_upper_threshold(example):
    calcium = example("rolls/figure8_learning", ca_up_max=1e6)
    assert (calcium["up"] > 1.15 * 6.0).sum() >= 5


def test_rolls_figure_10(example):
    amplitudes = example("rolls/figure10_depression")
    spikes = [0, 5, 10, 15, 20, 120, 125, 130, 135, 140]
    expected = tsodyks_markram(np.array(spikes), 0.3, 40.0, 0.0, 1.0) / 0.3
    np.testing.assert_allclose(amplitudes, expected, rtol=0.02)
    assert (np.diff(amplitudes.reshape(2, 5)) < 0).all() and 0.9 < amplitudes[5] < 1


def test_sc28_figure_10(example):
    found = example("sc28/figure10_short_term")
    paper = {
        "facilitating and depressing": [290, 347, 321, 275, 230, 193, 166, 147, 133, 124],
        "depressing": [960, 504, 281, 173, 122, 97, 85, 80, 77, 75],
    }
    for title, thousandths in paper.items():
        np.testing.assert_allclose(1000 * found[title, "none"], thousandths, rtol=0.01)
        # One step of 1/16 in u or R, which are below 1.
        np.testing.assert_allclose(1000 * found[title, "all"], thousandths, atol=1000 / 16)


def test_sc28_figures_11_and_12(example):
    taus = example("sc28/figure11_time_constants", temperatures=(30, 40), n_dies=2, repetitions=2)
    for nominal, temperature in ((300, 30), (300, 40), (600, 30)):
        measured = taus[nominal, temperature]
        assert measured.mean() == pytest.approx(nominal, rel=0.2)
        assert measured.std() < 0.15 * measured.mean()
    assert taus[600, 40].mean() < 0.8 * 600
    assert taus[np.inf, 30].min() > 1000
    assert taus[np.inf, 40].mean() < taus[np.inf, 30].mean() / 2


def test_sc28_figures_13_and_14(example):
    potentiated = example("sc28/figures13_14_forced_learning")
    for title, ideal in (("12 up, then 12 down", [128, 0]), ("6 up, then 8 up", [0, 128])):
        assert potentiated[title, "none"] == ideal
        assert potentiated[title, "all"] == pytest.approx(ideal, abs=128 / 4)


def test_flann_figure_5(example):
    calcium, x = example("flann/figure5_stop_learning")
    assert calcium.min() > 0.8 * 3 and calcium.max() < 1.2 * 8
    throughout, late = x.T
    assert not throughout[:3000].any() and throughout[-1] == 1
    assert np.diff(throughout).min() > -0.001
    assert not late.any()


def test_flann_figure_5_owes_its_stop_to_the_upper_threshold(example):
    calcium, x = example("flann/figure5_stop_learning", ca_max=1e6)
    assert calcium.max() > 1.2 * 8 and x[-1, 1] > 0.5


def test_flann_figures_6_to_8(example):
    jumps = example("flann/figures6_to_8_configuration")
    for register, ratio in (("potentiated", 0.4 / 1.5), ("inhibitory", -1)):
        times, sizes, spikes = jumps[register]
        np.testing.assert_allclose(times, spikes)
        np.testing.assert_allclose(sizes / sizes[0], np.where(times < 150, 1, ratio), atol=0.05)
    times, _, spikes = jumps["recurrent"]
    np.testing.assert_allclose(times, [*spikes[spikes < 150], 155, 192, 229, 266])


def test_flann_follows_fusi_and_mattia(example):
    m, variance = np.array([0.02, 0.3]), 0.15**2 * 10
    rates = example("flann/transfer_function", drifts=m, duration=10_000.0)
    period = 2.0 + 15 / m + variance / (2 * m**2) * (np.exp(-2 * m * 15 / variance) - 1)
    np.testing.assert_allclose(rates, 1000 / period, rtol=0.05)


def test_transition_probabilities(example):
    for post_hz, (up, down) in example("transition_probabilities", n_dies=3).values():
        calcium = post_hz * 0.06
        assert 3 < calcium[up[-1].argmax()] < 13 and 2.5 < calcium[down[-1].argmax()] < 4.5
        for probabilities in (up, down):
            assert probabilities[:, [0, -1]].max() < 0.02 and probabilities.max() > 0.3
            assert (np.diff(probabilities.max(axis=1)) > 0).all()
