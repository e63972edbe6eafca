"""Makes the import of any PyNN backend give one chip's backend."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import ModuleType
from unittest.mock import patch

from .names import CHIPS, SIMULATOR_NAMES
from .spinnaker.importing import spinnaker_importable


@contextmanager
def _importable_as(name: str, module: ModuleType) -> Iterator[None]:
    replaced = sys.modules.get(name)
    package, _, attribute = name.rpartition(".")
    with patch.object(import_module(package), attribute, module, create=True):
        sys.modules[name] = module
        try:
            yield
        finally:
            if replaced is None:
                del sys.modules[name]
            else:
                sys.modules[name] = replaced


@contextmanager
def standing_in(backend: ModuleType) -> Iterator[None]:
    """Let `backend` answer to the names of PyNN's backends and of the other chips.

    Under sPyNNaker's names, it speaks that dialect.
    """
    aliases = [f"pyNN.{alias}" for alias in SIMULATOR_NAMES if alias != "spiNNaker"]
    aliases += [f"pynn_neuromorph.{chip}" for chip in CHIPS]
    with ExitStack() as stack:
        for alias in aliases:
            stack.enter_context(_importable_as(alias, backend))
        stack.enter_context(spinnaker_importable(backend))
        yield


@contextmanager
def real_backend(backend: ModuleType) -> Iterator[None]:
    """Give a backend its name back while a script runs, since it may import its own parts late."""
    stand_in = sys.modules[backend.__name__]
    sys.modules[backend.__name__] = backend
    try:
        yield
    finally:
        sys.modules[backend.__name__] = stand_in
