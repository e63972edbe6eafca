"""Measured as a script would, from spikes and membranes."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from pynn_neuromorph import dls, dls_full, rolls

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")
BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "calibration.py"))
# A current that decays in 5 ms, on 1 nF with 10 ms, peaks at 2.5 mV for each nA.
RESPONSE_TO_3_NA = 7.5


def measured(chip, name, **arguments):
    return BENCHMARK["before_and_after"](chip, 21, lambda sim: BENCHMARK[name](sim, **arguments))


@pytest.mark.parametrize("chip", ["dls", "dls_full"])
@pytest.mark.parametrize(
    ("name", "written", "share"),
    [
        ("thresholds", 15.0, 0.35),
        ("membrane_times", 10.0, 0.45),
        ("responses", RESPONSE_TO_3_NA, 0.35),
    ],
)
def test_the_dls_chips_come_near_the_written_value(chip, name, written, share):
    before, after = measured(chip, name)
    assert after.std() < share * before.std()
    assert after.mean() == pytest.approx(written, rel=0.015)


def test_inhibition_is_calibrated_too():
    before, after = measured("dls", "responses", weight=-3.0)
    assert after.std() < 0.35 * before.std()
    assert after.mean() == pytest.approx(RESPONSE_TO_3_NA, rel=0.015)


def test_rolls_picks_the_better_of_its_two_leaks():
    """The best two levels leave 0.60 of a normal distribution's spread."""
    before, after = measured("rolls", "membrane_times")
    assert 0.5 < after.std() / before.std() < 0.75


def test_sc28_makes_up_for_its_row_drivers():
    before, after = measured("sc28", "responses")
    assert after.std() < 0.5 * before.std()


def test_a_shared_threshold_keeps_its_spread_and_gets_the_right_mean():
    before, after = measured("flann", "thresholds")
    assert after.std() == pytest.approx(before.std(), rel=0.05)
    assert after.mean() == pytest.approx(15.0, rel=0.01)


@pytest.mark.parametrize("current", [0.5, -0.5])
@pytest.mark.parametrize("sim", [dls, rolls], ids=["dls", "rolls"])
def test_currents_from_the_host_have_their_size(sim, current):
    def slopes(calibrate):
        sim.setup(chip_seed=21, calibrate=calibrate, effects=["parameters", "mismatch"])
        cells = sim.Population(24, sim.IF_curr_exp())
        cells.record("v")
        cells.inject(sim.DCSource(amplitude=current, start=300.0))
        sim.run(301.0)
        v = cells.get_data().segments[0].analogsignals[0].magnitude
        return (v[-1] - v[-6]) / 0.5  # mV/ms, which is nA on 1 nF

    assert np.abs(slopes(False) / current - 1).max() > 0.1
    assert slopes(True) == pytest.approx(current, rel=0.07)


def test_adapting_neurons_fire_as_on_an_ideal_chip():
    def counts(**options):
        dls_full.setup(chip_seed=21, **options)
        cell = dls_full.EIF_cond_exp_isfa_ista(i_offset=1.5, tau_refrac=2.0, v_spike=-40.0)
        cells = dls_full.Population(32, cell)
        cells.record("spikes")
        dls_full.run(1000.0)
        return np.array([len(train) for train in cells.get_data().segments[0].spiketrains])

    ideal = counts(effects=["parameters"])
    before, after = (np.abs(counts(calibrate=c) - ideal).mean() for c in (False, True))
    assert after < 0.35 * before
