"""The demonstrations, run as a user would run them. The classifiers get shorter lessons."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pynn_neuromorph import flann, rolls

REPOSITORY = Path(__file__).parents[2]
DATA = REPOSITORY.parent / "shared" / "data"
CALTECH, RECORDING = DATA / "caltech101", DATA / "rolls_silicon" / "attractor.npz"


def example(name):
    """The script's global names. A change to them acts on its functions."""
    return runpy.run_path(str(REPOSITORY / "examples" / f"{name}.py"))["main"].__globals__


@pytest.fixture
def demo(tmp_path, capsys):
    def run(name, *arguments):
        figure = tmp_path / "figure.png"
        example(name)["main"](["--json", "--figure", str(figure), *map(str, arguments)])
        assert figure.stat().st_size > 0
        return json.loads(capsys.readouterr().out)

    return run


def draw_stripes(folder, rows, count):
    """Noisy pictures with stripes of a random phase in the given rows."""
    folder.mkdir(parents=True)
    rng = np.random.default_rng(rows.start)
    for number in range(count):
        picture = rng.normal(128, 3, (64, 64))
        picture[rows] += 80 * np.sin(np.arange(64) + rng.uniform(0, 6))
        Image.fromarray(picture.astype(np.uint8)).save(folder / f"{number}.png")


def test_attractors_hold_switch_and_reset_like_the_silicon(demo):
    results = demo("rolls/attractor", "--chip-seed", 3)
    assert all(40 <= rate <= 60 for rate in results["driven_range_hz"])
    assert all(9 <= r <= 20 for r in [*results["persistent_range_hz"], results["before_reset_hz"]])
    assert 0.65 <= results["rate_cv"] <= 1.15
    assert 0.33 <= results["interval_cv"] <= 0.57
    assert results["fano"] < 1.7
    assert results["others_hz"] < 1
    assert results["after_reset_hz"] < 1
    assert results["departures"] == 0
    assert rolls.get_mapping().to_dict()["chips"] == 1


def test_no_pool_persists_without_the_recurrent_synapses(demo):
    results = demo("rolls/attractor", "--no-recurrence")
    assert results["driven_hz"] > 10
    # On some dies, the DC current alone fires one neuron.
    assert max(results["persistent_range_hz"]) < 1
    assert results["rate_cv"] is results["interval_cv"] is results["fano"] is None


def test_the_statistics_of_poisson_trains_are_as_theory_says():
    attractor, rng = example("rolls/attractor"), np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 2000, rng.poisson(250))) for _ in range(400)]
    window = attractor["window"](trains, 0.0)
    assert attractor["rate"](window) == pytest.approx(125, rel=0.02)
    found = attractor["irregularity"](window)
    assert found["rate_cv"] == pytest.approx(100**-0.5, rel=0.1)  # 100 spikes in the window
    assert found["interval_cv"] == pytest.approx(1, rel=0.05)
    assert found["fano"] == pytest.approx(1, rel=0.3)


@pytest.mark.skipif(not RECORDING.is_file(), reason=f"the recording is not at {RECORDING}")
def test_the_real_chips_recording_gives_the_manuals_statistics():
    attractor, recording = example("rolls/attractor"), np.load(RECORDING)
    times, neurons = recording["times_ms"], recording["neurons"]
    for pool, end_ms in enumerate((4360, 6360, 8360)):
        trains = [np.sort(times[neurons == 65 * pool + n]) for n in range(65)]
        hold = attractor["window"](trains, end_ms)
        found = {name: round(value, 2) for name, value in attractor["irregularity"](hold).items()}
        assert 12 <= round(attractor["rate"](hold)) <= 14
        assert 0.82 <= found["rate_cv"] <= 0.93
        assert 0.43 <= found["interval_cv"] <= 0.46
        assert 0.85 <= found["fano"] <= 1.18


def test_overlapping_patterns_are_completed_and_held_only_after_learning(demo):
    results = demo("flann/associative_memory")
    assert results["shared_neurons"] >= 4
    assert (results["recalled_untrained"], results["recalled"]) == (0, 3)
    # A neuron whose threshold lay below its reset would keep firing without any synapse.
    assert results["active_inside_untrained"] == [0, 0, 0]
    assert results["departures"] == 0
    assert flann.get_mapping().to_dict()["chips"] == 1


def test_without_inhibition_shared_neurons_wake_the_other_patterns():
    script = example("flann/associative_memory")
    script["INHIBITION_MV"] = -1e-9
    results = script["experiment"](script["Memory"](chip_seed=0))
    assert results["recalled"] == 0
    assert min(results["active_outside"]) > script["PATTERN_SIZE"]


@pytest.mark.parametrize("chip", ["rolls", "sc28", "flann"])
def test_digits_are_learned(demo, chip):
    results = demo("digits", "--chip", chip, "--showings", 100, "--tests", 100)
    assert results["accuracy_untrained"] < 0.25
    assert results["accuracy"] > 0.7
    assert (results["n_train"], results["n_test"]) == (1000, 100)
    assert results["accuracy_baseline"] > 0.8
    assert results["departures"] == (chip == "sc28")  # a row merges the spikes of one cycle
    if chip == "rolls":
        assert rolls.get_mapping().to_dict()["chips"] == 1


@pytest.mark.skipif(not CALTECH.is_dir(), reason=f"Caltech 101 is not in {CALTECH}")
def test_cars_are_told_from_motorbikes(demo):
    results = demo("rolls/classifier", "--data", CALTECH, "--showings", 60, "--tests", 20)
    assert results["accuracy"] >= 0.9
    assert 0.25 <= results["accuracy_untrained"] <= 0.75
    assert (results["n_train"], results["n_test"]) == (120, 40)
    assert results["departures"] == 0


def test_the_corner_baseline_takes_the_corner_that_is_best_in_training():
    labels, pixels = np.arange(8) % 2, np.zeros((8, 3, 3))
    pixels[:, -1, 0] = [0, 1, 0, 1, 0, 1, 0, 0]  # right in training, and for three of four tests
    pixels[:, 0, -1] = [0, 1, 0, 0, 0, 1, 0, 1]  # better only in the test
    baseline = example("rolls/classifier")["corner_baseline"]
    assert baseline(pixels, labels, np.arange(4), np.arange(4, 8)) == 0.75


def test_any_folder_of_classes_is_learned_with_balanced_sets(demo, tmp_path):
    for name, top, count in (("top $^$", 0, 8), ("middle", 22, 11), ("bottom", 44, 8)):
        draw_stripes(tmp_path / "data" / name, slice(top, top + 20), count)
    results = demo("rolls/classifier", "--data", tmp_path / "data", "--showings", 30)
    assert results["accuracy"] == 1
    assert (results["n_train"], results["n_test"]) == (12, 12)
    assert results["departures"] == 0


@pytest.mark.parametrize("counts", [(), (4,), (4, 1)])
def test_an_unusable_folder_is_named(demo, tmp_path, capsys, counts):
    for number, count in enumerate(counts):
        draw_stripes(tmp_path / "data" / str(number), slice(0, 20), count)
    with pytest.raises(SystemExit) as ending:
        demo("rolls/classifier", "--data", tmp_path / "data")
    assert ending.value.code == 1
    assert str(tmp_path / "data") in capsys.readouterr().err
