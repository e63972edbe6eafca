"""The scripts of examples/training."""

import gzip
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
import torch


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "training")
    return lambda *names: map(import_module, names)


def test_a_row_of_the_table_shows_what_training_gains(example, monkeypatch):
    tasks, recipes, table = example("tasks", "recipes", "table")
    short = replace(recipes.RECIPES["yin_yang"]["sc28"], epochs=3)
    monkeypatch.setitem(recipes.RECIPES["yin_yang"], "sc28", short)
    *_, software, imported, trained, time, _ = table.row("yin_yang", "sc28", *tasks.yin_yang())
    software, imported, trained = (float(text[:-2]) for text in (software, imported, trained))
    assert min(software, trained) > max(imported, 90)
    assert time == "34 ms"  # 12 steps and 5 of latency, at 2 ms each


def test_mnists_files_are_read_and_coded(example, tmp_path):
    (tasks,) = example("tasks")
    for part in ("train", "t10k"):
        header = bytes([0, 0, 8, 3, 0, 0, 0, 1, 0, 0, 0, 28, 0, 0, 0, 28])
        (tmp_path / f"{part}-images-idx3-ubyte.gz").write_bytes(
            gzip.compress(header + b"\xff" * 784)
        )
        (tmp_path / f"{part}-labels-idx1-ubyte").write_bytes(bytes([0, 0, 8, 1, 0, 0, 0, 1, 7]))
    values, labels = tasks.mnist(tmp_path)[1]
    assert labels.tolist() == [7] and torch.allclose(values, torch.ones(1, 256))
    assert (tasks.rate_code(values, 10, 0.7).sum(dim=1) == 7).all()
    assert tasks.latency_code(values)[0].sum(dim=1).tolist() == [256] + [0] * 23
    with pytest.raises(SystemExit, match="There is no train-images"):
        tasks.mnist(tmp_path / "elsewhere")
