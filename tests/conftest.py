from importlib import import_module

import pytest

from pynn_neuromorph.scripts import CHIPS


@pytest.fixture(params=CHIPS)
def sim(request):
    """Each chip's backend in turn."""
    return import_module(f"pynn_neuromorph.{request.param}")
