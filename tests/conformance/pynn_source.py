"""Finds PyNN's source distribution, which `make test` unpacks into .cache/."""

import logging
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

REPOSITORY = Path(__file__).parents[2]
PYNN_SOURCE = REPOSITORY / ".cache" / "pynn-0.13.0"


def skip_without_pynn_source():
    if not (PYNN_SOURCE / "unpacked").exists():
        pytest.skip("needs PyNN's sdist, which `make test` fetches", allow_module_level=True)


@contextmanager
def contained(sim, **overrides):
    """Keeps a script's options and PyNN's `init_logging` from reaching later tests."""
    with (
        patch.object(sim.simulator, "overrides", overrides),
        patch.object(sim.simulator, "before_run", None),
        patch.object(logging, "basicConfig"),
    ):
        yield
