"""Makes the import of any PyNN backend give one chip's backend."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from types import ModuleType
from unittest.mock import patch

from ..backends import backend_modules
from .arguments import simulator_names
from .spinnaker.importing import spinnaker_importable


@contextmanager
def _importable_as(name: str, module: ModuleType) -> Iterator[None]:
    replaced = sys.modules.get(name)
    package, _, attribute = name.rpartition(".")
    parent = sys.modules.get(package)  # another package's is not imported just for this
    with patch.object(parent, attribute, module, create=True) if parent else nullcontext():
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
    aliases = [f"pyNN.{alias}" for alias in simulator_names() if alias != "spiNNaker"]
    aliases += backend_modules().values()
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
