"""`make demo`."""

import runpy
from pathlib import Path

import pytest

DEMO = Path(__file__).parents[2] / "examples" / "demo"


def test_the_chip_loses_the_chains_delays_and_the_fit_brings_them_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(DEMO)
    story = runpy.run_path(str(DEMO / "story.py"))
    software, chip, fitted = map(story["arrivals"], story["main"]([]).values())
    assert len(software) == len(fitted) == 2 * 24  # each neuron, for each strong packet
    assert 50 < software.mean() < 60  # five delays of 10 ms, and the neurons' own time
    assert chip.mean() < 20  # only the host's delay is left
    assert fitted.mean() == pytest.approx(software.mean(), abs=2)
    assert (tmp_path / "demo.png").stat().st_size > 0
