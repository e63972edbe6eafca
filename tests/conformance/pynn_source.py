"""Finds PyNN's source distribution, which `make test` unpacks into .cache/."""

import itertools
import logging
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from pyNN.random import NumpyRNG

from pynn_neuromorph.frontend.simulator import Launcher

REPOSITORY = Path(__file__).parents[2]
PYNN_SOURCE = REPOSITORY / ".cache" / "pynn-0.13.0"


def skip_without_pynn_source():
    if not (PYNN_SOURCE / "unpacked").exists():
        pytest.skip("needs PyNN's sdist, which `make test` fetches", allow_module_level=True)


@contextmanager
def contained(sim, **overrides):
    """Keeps a script's options and PyNN's `init_logging` from reaching later tests.

    It also seeds the generators that the script leaves unseeded.
    """
    create, seeds = NumpyRNG.__init__, itertools.count(1)

    def seeded(self, seed=None, parallel_safe=True):
        create(self, next(seeds) if seed is None else seed, parallel_safe)

    np.random.seed(0)
    with (
        sim.simulator.launched_by(Launcher(overrides)),
        patch.object(NumpyRNG, "__init__", seeded),
        patch.object(logging, "basicConfig"),
    ):
        yield
