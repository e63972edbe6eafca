import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trainable
from hypothesis import given, settings
from hypothesis import strategies as st
from trainable import build, train

from pynn_neuromorph import MappingWarning, dls, flann, rolls

FIXTURES = Path(__file__).parent / "fixtures"


def on_chips(sim, cells, plastic):
    (chip,) = sim.get_chips()
    names = ["weight", "sweeps" if "dls" in sim.__name__ else "x"]
    return {
        "states": plastic.get(names, "list"),
        "thresholds": cells.get("v_thresh", simplify=False),
        "die": sim.get_mapping().to_dict()["chip_seed"],
        "routes": chip.routes.tolist(),
        **chip.registers,
        **{f"bias {name}": values for name, values in chip.biases.items()},
    }


def answers(sim, cells):
    sim.run(200.0)
    return [train.magnitude.tolist() for train in cells.get_data().segments[-1].spiketrains]


def rewrite(path, header=(), arrays=()):
    entries = dict(np.load(path))
    text = json.dumps(json.loads(entries["header"].tobytes()) | dict(header))
    np.savez(path, **entries | dict(arrays) | {"header": np.frombuffer(text.encode(), np.uint8)})


@pytest.mark.parametrize("effects", ["all", "none"])
def test_a_loaded_network_is_the_trained_one(sim, tmp_path, effects, recwarn):
    trained = on_chips(sim, *train(sim, tmp_path / "chip", effects=effects))
    network = build(sim, effects=effects)
    assert on_chips(sim, *network)["states"] != trained["states"]
    sim.load_configuration(tmp_path / "chip")
    np.testing.assert_equal(on_chips(sim, *network), trained)
    assert not [warning for warning in recwarn if "mapped anew" in str(warning.message)]
    assert [path.name for path in tmp_path.iterdir()] == ["chip"]


def test_another_process_gives_the_same_answers(tmp_path):
    command = [sys.executable, trainable.__file__, "rolls", tmp_path / "theirs"]
    subprocess.run(command, check=True, capture_output=True)
    cells, plastic = train(rolls, tmp_path / "ours")
    learned = plastic.get("x", "list", with_address=False)
    cells, plastic = build(rolls, chip_seed=11)
    untrained = answers(rolls, cells)
    cells, plastic = build(rolls, chip_seed=11)
    plastic.set(x=learned)
    expected = answers(rolls, cells)
    cells, plastic = build(rolls)
    rolls.load_configuration(tmp_path / "theirs")
    assert answers(rolls, cells) == expected != untrained


def test_reset_goes_back_to_the_loaded_state(sim, tmp_path):
    trained = on_chips(sim, *train(sim, tmp_path / "chip"))
    network = build(sim)
    sim.run(150.0)
    sim.load_configuration(tmp_path / "chip")
    sim.run(250.0)
    assert on_chips(sim, *network)["states"] != trained["states"]
    sim.reset()
    np.testing.assert_equal(on_chips(sim, *network), trained)


def test_register_writes_are_loaded_and_outlast_a_change(tmp_path):
    build(flann)
    flann.get_chips()[0].write("inhibitory", (0, 0), 0)
    flann.save_configuration(tmp_path / "chip")
    cells, _ = build(flann)
    assert flann.get_chips()[0].registers["inhibitory"][0, 0] == 1
    flann.load_configuration(tmp_path / "chip")
    cells.set(tau_refrac=3.0)
    assert flann.get_chips()[0].registers["inhibitory"][0, 0] == 0


def test_other_effects_keep_what_was_learned_and_warn(tmp_path):
    _, plastic = train(dls, tmp_path / "chip")
    dls.get_chips()[0].write("tau_calibration", (0, 0), 0)
    dls.get_chips()[0].write("row_inhibitory", 31, 1)
    dls.save_configuration(tmp_path / "chip")
    learned = plastic.get("weight", "list")
    _, plastic = build(dls, effects="none")
    with pytest.warns(MappingWarning, match="mapped anew.*left out: row_inhibitory.$"):
        dls.load_configuration(tmp_path / "chip")
    assert plastic.get("weight", "list") == learned
    assert dls.get_chips()[0].registers["tau_calibration"][0, 0] == 0


def test_a_file_of_format_1_still_opens(sim, recwarn):
    path = FIXTURES / f"{sim.__name__.rpartition('.')[2]}-format-1.npz"
    cells, plastic = build(sim)
    sim.load_configuration(path)
    with np.load(path, allow_pickle=False) as saved:
        state = "weight" if "dls" in sim.__name__ else "x"
        expected = saved[f"projection0/parameters/{state}"]
        np.testing.assert_allclose(plastic.get(state, "list", with_address=False), expected)
        assert len(np.unique(expected)) > 1
        for name, values in sim.get_chips()[0].registers.items():
            if (entry := f"core0/registers/{name}") in saved:
                first_array = values[0] if sim.__name__.endswith("full") else values
                np.testing.assert_array_equal(first_array, saved[entry])
    assert sim.get_mapping().to_dict()["chip_seed"] == 11
    assert not [warning for warning in recwarn if "mapped anew" in str(warning.message)]


def assert_refused(sim, network, path, cause):
    before = on_chips(sim, *network)
    with pytest.raises(ValueError, match=cause) as refusal:
        sim.load_configuration(path)
    assert path.name in str(refusal.value)
    np.testing.assert_equal(on_chips(sim, *network), before)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"header": {"version": 2}}, "newer format 2"),
        ({"header": {"format": "something else"}}, "not a saved configuration"),
        ({"header": {"chip": "sc28"}}, "for the chip 'sc28'"),
        ({"header": {"chip_seed": -1}}, "damaged"),
        ({"header": {"projections": []}}, "another network: it has 0 projections"),
        ({"arrays": {"projection0/sources": np.zeros(42, int)}}, "'plastic' joins other cells"),
        ({"arrays": {"projection0/parameters/x": np.zeros(3)}}, "damaged.*wrong shape"),
        ({"arrays": {"core0/registers/inhibitory": np.full((128, 128), 2, np.uint8)}}, "range"),
        ({"arrays": {"extra": np.array([{}], dtype=object)}}, "damaged"),
    ],
)
def test_an_unusable_file_is_refused_by_name(tmp_path, change, cause):
    train(flann, path := tmp_path / "chip.npz")
    rewrite(path, **change)
    assert_refused(flann, build(flann), path, cause)


def test_another_network_is_refused_by_name():
    path = FIXTURES / "flann-format-1.npz"
    assert_refused(flann, build(flann, size=5), path, "size of population 'cells' is 5, but.* 6")


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_damage_is_refused_or_harmless(tmp_path_factory, place, flipped):
    """With no bits to flip, the file is cut off there."""
    sound, path = FIXTURES / "flann-format-1.npz", tmp_path_factory.mktemp("x") / "damaged"
    content = bytearray(sound.read_bytes())
    content[position := int(place * len(content))] ^= flipped
    path.write_bytes(content if flipped else content[:position])
    network = build(flann)
    before = on_chips(flann, *network)
    try:
        flann.load_configuration(path)
    except ValueError as refusal:
        assert "damaged" in str(refusal).removeprefix(str(path))
        np.testing.assert_equal(on_chips(flann, *network), before)
    else:  # a byte of the archive that holds no content, such as a date
        loaded = on_chips(flann, *network)
        flann.load_configuration(sound)
        np.testing.assert_equal(on_chips(flann, *network), loaded)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    train(flann, path := tmp_path / "chip")
    old = path.read_bytes()
    build(flann)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space.*chip"):
        flann.save_configuration(path)
    assert path.read_bytes() == old
    assert list(tmp_path.iterdir()) == [path]
