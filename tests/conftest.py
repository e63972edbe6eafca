from importlib import import_module

import pytest

CHIPS = ("dls", "dls_full", "rolls", "sc28", "flann")


@pytest.fixture(params=CHIPS)
def sim(request):
    """Each chip's backend in turn."""
    return import_module(f"pynn_neuromorph.{request.param}")
