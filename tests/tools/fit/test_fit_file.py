"""The file of a fit, and what it refuses."""

import json
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from fitting_bench import DELAYS, backend, delay_line, saved_fit, times

import pynn_neuromorph.dls as sim
import pynn_neuromorph.rolls as rolls
from pynn_neuromorph import MappingError, MappingWarning
from pynn_neuromorph.frontend.simulator import Launcher

FORMAT_1 = Path(__file__).with_name("format_1")  # written by the first release


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return saved_fit(tmp_path_factory.mktemp("fit") / "fit.npz", delay_line, "dls")


def edited(path, to, header=(), **arrays):
    entries = dict(np.load(path, allow_pickle=False))
    text = json.dumps(json.loads(entries["header"].tobytes()) | dict(header))
    np.savez(to, **entries | arrays | {"header": np.frombuffer(text.encode(), np.uint8)})
    return to


def test_a_file_of_format_1_opens():
    sim.setup(fit=FORMAT_1 / "delay_line.npz")
    first, last, _ = delay_line(sim)
    lags = np.array(times(last)) - times(first)[0]
    assert lags - lags[0] == pytest.approx(np.tile(DELAYS[:, None] - DELAYS[0], 3), abs=1.0)


def run_as_released(name, chip):
    with backend(chip).simulator.launched_by(Launcher({"fit": str(FORMAT_1 / f"{name}.npz")})):
        runpy.run_path(str(FORMAT_1 / f"{name}.py"))


def test_format_1_lies_on_unjoined_circuits_as_it_did(capsys):
    run_as_released("wide", "dls_full")
    as_released = [7679.6, 7576.7, 7621.2, 7738.2, 7612.4, 7678.1]  # the sums of the spike times
    assert json.loads(capsys.readouterr().out) == as_released


def test_format_1_holds_for_the_weights_that_the_import_now_gives():
    pytest.importorskip("nir")
    with pytest.warns(MappingWarning, match=r"quantised\.npz was saved by an earlier version"):
        run_as_released("quantised", "rolls")


def test_slightly_other_weights_leave_the_chips_as_fitted():
    registers = []
    for weight in (12.0, 12.024):
        sim.setup(fit=FORMAT_1 / "delay_line.npz")
        delay_line(sim, weight=weight)
        registers.append(sim.get_chips()[0].biases["weight_step"])
    assert np.array_equal(*registers)


def test_a_damaged_file_is_refused_by_name(path, tmp_path):
    whole, broken = path.read_bytes(), tmp_path / "broken.npz"
    flipped = bytearray(whole)
    flipped[len(whole) // 3 : len(whole) // 3 + 200] = bytes(200)
    for content in (b"", b"no archive", whole[: len(whole) // 2], bytes(flipped)):
        broken.write_bytes(content)
        with pytest.raises(ValueError, match=r"broken\.npz is damaged"):
            sim.setup(fit=broken)


@pytest.mark.parametrize(
    ("entry", "value"), [("target", 10**6), ("target", 0), ("source", -1), ("weight", np.nan)]
)
def test_values_that_make_no_sense_are_damage(path, tmp_path, entry, value):
    column = np.load(path)[f"synapses/{entry}"].copy()
    column[0] = value
    with pytest.raises(ValueError, match=r"odd\.npz is damaged"):
        sim.setup(fit=edited(path, tmp_path / "odd.npz", **{f"synapses/{entry}": column}))


def test_a_pickle_is_never_loaded(path, tmp_path):
    pickled = edited(path, tmp_path / "pickled.npz", extra=np.array([{}], dtype=object))
    with pytest.raises(ValueError, match=r"pickled\.npz is damaged"):
        sim.setup(fit=pickled)


def test_a_newer_file_is_refused(path, tmp_path):
    with pytest.raises(ValueError, match=r"new\.npz has the newer format 99"):
        sim.setup(fit=edited(path, tmp_path / "new.npz", {"version": 99}))


def test_a_configuration_is_no_fit(tmp_path):
    sim.setup()
    delay_line(sim)
    sim.save_configuration(tmp_path / "chip.npz")
    with pytest.raises(ValueError, match=r"chip\.npz .* not a saved fit"):
        sim.setup(fit=tmp_path / "chip.npz")


def test_another_chip_or_time_step_is_refused(path):
    with pytest.raises(ValueError, match=r"fit\.npz is a fit for dls, and not for rolls"):
        rolls.setup(fit=path)
    sim.setup(timestep=0.2, fit=path)
    with pytest.raises(MappingError, match=r"fit\.npz was fitted with a time step of 0\.1 ms"):
        delay_line(sim)


def test_another_network_is_refused_with_the_difference(path):
    sim.setup(fit=path)
    with pytest.raises(MappingError, match=r"fit\.npz .* another network: .*'lines' .* weight"):
        delay_line(sim, weight=13.0)
    sim.setup(fit=path)
    sim.Population(1, sim.IF_curr_exp())
    with pytest.raises(MappingError, match="it has 3 populations, and the script has 1"):
        sim.run(1.0)


def test_on_another_die_it_runs_with_a_warning(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sim.setup(fit=path)
    with pytest.warns(MappingWarning, match=r"fit\.npz was fitted for die 0, not die 7"):
        sim.setup(fit=path, chip_seed=7)
    assert len(times(delay_line(sim)[0])[0]) == 3
    assert sim.get_mapping().to_dict()["deviations"][0]["parameter"] == "die"


def test_a_failed_write_leaves_the_old_file(path, tmp_path, monkeypatch):
    old = tmp_path / "old.npz"
    old.write_bytes(path.read_bytes())

    def fill_the_disk(file, **entries):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        saved_fit(old, delay_line, "dls", chip_seed=1)
    assert old.read_bytes() == path.read_bytes() and list(tmp_path.iterdir()) == [old]
