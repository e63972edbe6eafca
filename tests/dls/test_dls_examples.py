"""The scripts of examples/dls in short form against the paper, and PyNN's own plastic examples."""

import json
import re
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from pynn_neuromorph import dls_full, ppu
from pynn_neuromorph.cli import main

REPOSITORY = Path(__file__).parents[2]
PYNN_EXAMPLES = REPOSITORY / ".cache" / "pynn-0.13.0" / "examples"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.syspath_prepend(REPOSITORY / "examples" / "dls")


def example(name, *arguments):
    results = import_module(name).main(list(arguments))
    assert Path(f"{name}.png").stat().st_size > 5000
    return results


def test_dls_full_follows_a_real_chip():
    data = REPOSITORY.parent / "shared" / "data" / "bss2_silicon" / "yin_yang.npz"
    if not data.exists():
        pytest.skip("needs the spikes of a BrainScaleS-2 chip")
    results = example("yin_yang", str(data), "--dies", "1")
    assert results["correlation"] >= 0.9 and results["median distance (ms)"] <= 0.4
    assert 0.75 <= results["scatter over the chip's"] <= 1.33


def test_figure_7():
    raw, calibrated = example("figure7").values()
    assert raw.std() / raw.mean() == pytest.approx(10 / 30, rel=0.2)  # as the widths of figure 15
    # The bits can slow a sensor by only one step, so a tail of fast ones is left.
    assert np.median(calibrated) == pytest.approx(1, abs=0.1) and calibrated.std() < 0.6 * raw.std()


def test_figure_16():
    """Each bias moves its own quantity severalfold, and leaves the other flat."""
    results = example("figure16", "--dies", "1", "--points", "2")
    for own, measured in enumerate(results.values()):
        first, last = measured.mean(axis=-1)
        assert (last[:, own] > 3.5 * first[:, own]).all()
        assert last[:, 1 - own] == pytest.approx(first[:, 1 - own], rel=0.25)


def test_figure_13():
    errors = example("figure13")
    assert abs(errors[16, 12]).max() < 3.4e-3
    assert abs(errors[8, 6]).max() < 1.9e-2
    # The paper's 1.5e-2 is less than the weight step that truncation alone can lose.
    assert 1.5e-2 < abs(errors[16, 6]).max() < 1 / 64 + 3.4e-3
    assert errors[8, 6].mean() < -5e-3 and errors[16, 6].mean() < -5e-3


def test_figure_14():
    results = example("figure14", "--dies", "3")
    means = [values.mean() for values in results.values()]
    assert means == pytest.approx([22.79, 11.52, 1.06, 4.83], rel=0.1)
    steps = np.diff(import_module("figure14").measure(0).mean(axis=1))
    assert steps.argmax() == 31 and steps[31] > 2 * np.median(steps)


def test_figure_15():
    results = example("figure15", "--dies", "1")
    for name, paper in (("before", (400, 140, 30, 10)), ("after", (600, 180, 30, 10))):
        raw, calibrated = (
            np.ravel([(some.mean(), some.std()) for some in results[name, calibrate]])
            for calibrate in (False, True)
        )
        assert raw == pytest.approx(paper, rel=0.2)
        assert calibrated[::2] == pytest.approx(paper[::2], rel=0.1)
        assert (calibrated[1::2] < 0.6 * raw[1::2]).all()
    assert results["noise"] == pytest.approx(8, rel=0.2)


def test_figure_17():
    results = example("figure17", "--points", "7", "--repetitions", "1")
    for side in "+-":
        assert results[side].slope > 0 and results[side].rvalue ** 2 > 0.9
    near, after = abs(results["shifts"]) < 20, results["shifts"] > 0
    directions = {"A": (-1, 1), "F": (1, 1), "G": (-1, -1), "H": (0, 1), "I": (-1, 1)}
    for letter, signs in directions.items():
        for side, sign in zip((~after, after), signs):
            assert (np.sign((results[letter][near & side] - 0.5).round(6)) == sign).all(), letter
    assert (results["C"][near & after] - 0.75 < results["A"][near & after] - 0.5).all()
    figure17, rule = import_module("figure17"), ppu.bistable_stdp()
    left_alone = [figure17.measure(rule, 32, start, [240.0], 0)[0] for start in (0.4, 0.6)]
    assert left_alone == pytest.approx([0, 63 / 64])


def test_table_iii():
    assert list(example("table3").values()) == pytest.approx([5122, 4074, 11957, 6245], rel=0.1)


def test_table_iv():
    results = example("table4", "--dies", "1")
    paper = import_module("table4").PAPER
    widest_causal = ("widest", "after")
    for key in paper.keys() - {widest_causal}:
        mean, spread = paper[key]
        assert results[key].mean() == pytest.approx(mean, rel=0.2, abs=spread), key
    # Both branches have one time constant, which ends where the narrower one does.
    assert results[widest_causal].mean() == pytest.approx(paper["widest", "before"][0], rel=0.2)


def test_pong_learns(capsys):
    example("pong", "--chip-seed", "11", "--trials", "4000", "--json")
    result = json.loads(capsys.readouterr().out)
    assert result["reward_start"] < 0.3 and result["reward_end"] > 0.5


def run_pynn_example(name, *options):
    if not PYNN_EXAMPLES.exists():
        pytest.skip("needs PyNN's sdist, which `make test` fetches")
    with patch("logging.basicConfig"):
        assert main(["run", str(PYNN_EXAMPLES / f"{name}.py"), "--chip", "dls_full", *options]) == 0
    return dls_full.simulator.state


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pyNN")
class TestPynnsExamples:
    def test_simple_stdp_strengthens_early_inputs_and_weakens_late_ones(self, capsys):
        run_pynn_example("simple_STDP")
        printed = re.search(r"Final weights: \[(.*?)\]", capsys.readouterr().out, re.S)[1]
        weights = np.array(printed.split(), float) / 5e-8
        # Source i arrives 27 - i ms before the neuron fires.
        assert weights[17:27].mean() > 1.05 and weights[29:39].mean() < 0.95

    def test_stdp_network(self):
        assert len(run_pynn_example("stdp_network").board.mapping.learners) == 1

    def test_tsodyksmarkram(self):
        peaks = {}
        for cells in run_pynn_example("tsodyksmarkram").populations[1:]:
            trace = cells.get_data("gsyn_inh").segments[0].analogsignals[0].magnitude[100:1000, 0]
            peaks[cells.label] = trace.reshape(9, -1).max(axis=1)
        assert peaks["static"] == pytest.approx(peaks["static"][0], rel=0.01)
        assert (np.diff(peaks["depressing"][:5]) < 0).all()
        assert (np.diff(peaks["facilitating"][:4]) > 0).all()
