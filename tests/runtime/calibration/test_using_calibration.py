"""The option, the report, changes and the cache."""

import json

import numpy as np
import pytest
from calibrated_networks import (
    WEIGHTS,
    are_same,
    build,
    contents,
    forbid_measuring,
    programmed,
)

from pynn_neuromorph import dls, fit, sc28
from pynn_neuromorph.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")


def calibration(sim):
    return {entry["quantity"]: entry for entry in sim.get_mapping().to_dict()["calibration"]}


def test_it_is_on_or_off():
    with pytest.raises(ValueError, match="calibrate must be True or False"):
        dls.setup(calibrate="yes")


def test_the_report_shows_it(sim):
    programmed(sim, chip_seed=5, calibrate=True)
    report = sim.get_mapping()
    assert "; calibrated" in str(report) and "Calibration of" in report._repr_html_()
    json.dumps(report.to_dict(), allow_nan=False)
    threshold, weight = calibration(sim)["v_thresh"], calibration(sim)["weight"]
    chip = sim.simulator.chip
    assert (threshold["circuits"], weight["circuits"]) == (12, WEIGHTS.size)
    assert threshold["error_before"] == pytest.approx(chip.neuron_mismatch, rel=0.5)
    assert ("shared" in threshold["adjusts"]) == (not chip.name.startswith("dls"))
    assert weight["adjusts"].startswith("nothing") == (chip.name in ("rolls", "flann"))
    programmed(sim)
    assert sim.get_mapping().to_dict()["calibration"] is None


def test_a_die_without_mismatch_is_left_alone(monkeypatch):
    forbid_measuring(monkeypatch)
    effects = ["weights", "parameters"]
    plain = programmed(dls, effects=effects)
    assert are_same(programmed(dls, effects=effects, calibrate=True), plain)
    assert "nothing to calibrate" in str(dls.get_mapping())


def test_the_script_reads_its_own_values():
    dls.setup(chip_seed=5, calibrate=True)
    cells, projection = build(dls)
    assert cells.get(["v_thresh", "tau_m"]) == [-50.0, 20.0]
    # The converter skips three of its 63 steps, so the nearest level can be two steps away.
    assert projection.get("weight", "array") == pytest.approx(WEIGHTS, abs=2.2 / 63)


def test_a_written_bias_is_not_calibrated_and_leaves_the_others_so():
    dls.setup(chip_seed=5, calibrate=True)
    cells, _ = build(dls)
    [chip] = dls.get_chips()
    before = chip.biases["tau_m"]
    chip.write("tau_m", 0, 30.0)
    dls.run(1.0)
    assert chip.biases["tau_m"][:12] == pytest.approx([30.0, *before[1:12]])
    assert cells.get("tau_m") == pytest.approx([30.0] + [20.0] * 11)


def test_a_weight_below_the_converters_least_is_reported():
    dls.setup(chip_seed=5, calibrate=True, effects=["mismatch"])
    build(dls, np.where(WEIGHTS > 0.5, WEIGHTS, 0))
    [deviation] = dls.get_mapping().to_dict()["deviations"]
    assert (deviation["parameter"], deviation["effect"]) == ("weight", "mismatch")


def test_changes_are_calibrated_like_a_new_network(sim):
    changed = {"v_thresh": -45.0, "tau_m": 10.0, "tau_syn_E": 3.0, "i_offset": 0.25}
    sim.setup(chip_seed=5, calibrate=True)
    build(sim, WEIGHTS[::-1], **changed)
    fresh = contents(sim)
    sim.setup(chip_seed=5, calibrate=True)
    cells, projection = build(sim)
    sim.run(1.0)
    for name, value in changed.items():
        cells.set(**{name: value})
        sim.run(1.0)
    projection.set(weight=WEIGHTS[::-1])
    assert are_same(contents(sim), fresh)


def test_a_learning_rule_keeps_its_codes():
    def codes(calibrate):
        dls.setup(chip_seed=5, calibrate=calibrate)
        sources = dls.Population(4, dls.SpikeSourcePoisson())
        rule = dls.STDPMechanism(
            dls.SpikePairRule(), dls.AdditiveWeightDependence(w_max=1.0), weight=0.5
        )
        dls.Projection(sources, dls.Population(4, dls.IF_curr_exp()), dls.AllToAllConnector(), rule)
        return dls.get_chips()[0].registers["weight"]

    assert np.array_equal(codes(False), codes(True))
    assert calibration(dls)["learning weight"]["adjusts"].startswith("nothing")


def test_a_bias_that_a_rule_tunes_is_left_to_it():
    def raise_threshold(synapse):
        synapse.neuron.v_thresh += 1

    dls.setup(chip_seed=5, calibrate=True)
    source, cells = dls.Population(1, dls.SpikeSourceArray()), dls.Population(8, dls.IF_curr_exp())
    synapse = dls.PPUSynapse(raise_threshold, weight=0.3, period=100.0)
    dls.Projection(source, cells[:4], dls.AllToAllConnector(), synapse)
    before = dls.get_chips()[0].biases["v_thresh"][:8]
    assert (before[:4] == -50).all() and (before[4:] != -50).any()
    dls.run(250.0)
    cells.set(tau_m=10.0)
    rise = cells.get("v_thresh") + 50
    assert rise[0] > 0 and rise.tolist() == [rise[0]] * 4 + [0] * 4
    assert dls.get_chips()[0].biases["v_thresh"][:8] == pytest.approx(before + rise)


@pytest.mark.parametrize("sim", [dls, sc28], ids=["dls", "sc28"])
def test_an_array_that_has_grown_is_calibrated_all_over(sim):
    sim.setup(chip_seed=5, calibrate=True, effects=["mismatch"])
    n_sources = 2 * sim.simulator.chip.inputs + 5
    times = [[20.0 * (source + 1)] for source in range(n_sources)]
    sources = sim.Population(n_sources, sim.SpikeSourceArray(spike_times=times))
    cell = sim.Population(1, sim.IF_curr_exp(tau_m=2.0, tau_syn_E=1.0))
    sim.Projection(sources, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=4.0))
    cell.record("v")
    sim.run(20.0 * (n_sources + 1))
    v = cell.get_data().segments[0].analogsignals[0].magnitude[1:].reshape(n_sources + 1, -1)
    heights = np.ptp(v[1:], axis=1)
    assert heights.std() / heights.mean() < 0.4 * {dls: 0.025, sc28: 0.1}[sim]  # of the mismatch


# The cache


def test_a_core_is_measured_once_for_all_networks(empty_cache, monkeypatch):
    first = programmed(dls, chip_seed=5, calibrate=True)
    forbid_measuring(monkeypatch)
    assert are_same(programmed(dls, chip_seed=5, rng_seed=9, calibrate=True), first)
    dls.setup(timestep=1.0, chip_seed=5, calibrate=True)
    dls.Population(3, dls.IF_curr_exp(tau_m=5.0))
    assert calibration(dls)["tau_m"]["circuits"] == 3
    for other in ({"chip_seed": 6}, {"chip_seed": 5, "assumptions": {"neuron_mismatch": 0.1}}):
        with pytest.raises(AssertionError, match="the die is measured"):
            programmed(dls, calibrate=True, **other)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def rewrite(path, **entries):
    with np.load(path) as saved:
        entries = dict(saved) | entries
    np.savez(path, **entries)


DAMAGES = {
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:5000]),
    "one bit": flip_a_bit,
    "of another die": lambda path: rewrite(path, key="other", tau_m=np.ones(64)),
    "not a number": lambda path: rewrite(path, tau_m=np.full(64, np.nan)),
    "wrong shape": lambda path: rewrite(path, gain=np.ones(3)),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_file_is_made_anew(damage, empty_cache, monkeypatch):
    sound = programmed(dls, calibrate=True)
    [path] = empty_cache.iterdir()
    DAMAGES[damage](path)
    assert are_same(programmed(dls, calibrate=True), sound)
    forbid_measuring(monkeypatch)
    assert are_same(programmed(dls, calibrate=True), sound)


def test_a_cache_that_cannot_be_written_costs_only_time(empty_cache):
    sound = programmed(dls, calibrate=True)
    [path] = empty_cache.iterdir()
    path.unlink()
    path.mkdir()
    assert are_same(programmed(dls, calibrate=True), sound)


# The command line

SCRIPT = """
import pyNN.nest as sim
sim.setup(calibrate={})
sim.Population(4, sim.IF_curr_exp())
sim.run(1.0)
"""


@pytest.mark.parametrize(("flag", "wanted"), [("--calibrate", True), ("--no-calibrate", False)])
def test_the_flag_wins_over_the_script(flag, wanted, tmp_path, capfd):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT.format(not wanted))
    assert main(["run", str(script), "--chip", "dls", flag]) == 0
    assert ("; calibrated" in "".join(capfd.readouterr())) == wanted


TONIC = """
import pyNN.nest as sim
sim.setup()
sim.Population(8, sim.IF_curr_exp(i_offset=1.0)).record("spikes")
sim.run(300.0)
"""


def test_a_fit_of_the_calibrated_die_brings_its_calibration(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(TONIC)
    fit(script, "dls", tmp_path / "fitted", jobs=1, calibrate=True)
    dls.setup(fit=tmp_path / "fitted" / "fit.npz")
    dls.Population(8, dls.IF_curr_exp(i_offset=1.0))
    mapping = dls.get_mapping().to_dict()
    assert mapping["calibration"] is not None
    assert "calibrate" in [deviation["parameter"] for deviation in mapping["deviations"]]


def test_a_fit_of_the_bare_die_stands_in_for_it_and_says_so(tmp_path, monkeypatch):
    script = tmp_path / "script.py"
    script.write_text(TONIC)
    fit(script, "dls", tmp_path / "fitted", jobs=1)
    forbid_measuring(monkeypatch)
    dls.setup(calibrate=True, fit=tmp_path / "fitted" / "fit.npz")
    dls.Population(8, dls.IF_curr_exp(i_offset=1.0))
    mapping = dls.get_mapping().to_dict()
    assert mapping["calibration"] is None
    assert "calibrate" in [deviation["parameter"] for deviation in mapping["deviations"]]
