"""Answers a script's imports of sPyNNaker with the dialect."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from ...errors import MappingError

_MAIN = "spynnaker.pyNN"
_OTHER_NAMES = ("pyNN.spiNNaker", "spynnaker8")
_TOOLS = ("spinn_front_end_common", "spinn_machine", "spinn_utilities", "spinnman", "spalloc")


class _NotOffered(MappingError, ImportError):
    """A script that guards the import goes on without it."""


def _is_within(name: str, *packages: str) -> bool:
    return any(name == package or name.startswith(f"{package}.") for package in packages)


class _Importer(MetaPathFinder, Loader):
    def __init__(self, backend: ModuleType) -> None:
        self._backend = backend
        self._modules: dict[str, ModuleType] = {}
        self.imported: list[str] = []

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        # Only in a script for SpiNNaker is pacman surely its placement tool.
        if _is_within(name, "spynnaker", *_OTHER_NAMES, *["pacman"] * bool(self._modules)):
            return ModuleSpec(name, self, is_package=True)
        if name in _TOOLS and PathFinder.find_spec(name) is None:  # if installed, they may be used
            return ModuleSpec(name, self, is_package=True)
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        if not self._modules:
            from .modules import modules  # late, since few scripts need it

            self._modules = modules(self._backend, _MAIN)
        name = spec.name
        for other in _OTHER_NAMES:
            if _is_within(name, other):
                name = _MAIN + name.removeprefix(other)
        if name not in self._modules:
            raise _NotOffered(
                f"the script imports {spec.name}, which is part of SpiNNaker's own tools. Only "
                "sPyNNaker's PyNN interface runs on another chip."
            )
        self.imported.append(spec.name)
        return self._modules[name]

    def exec_module(self, module: ModuleType) -> None:
        """The module is complete already."""


@contextmanager
def spinnaker_importable(backend: ModuleType) -> Iterator[None]:
    """Let `pyNN.spiNNaker`, `spynnaker8` and `spynnaker.pyNN` be the dialect on this backend."""
    importer = _Importer(backend)
    real = [name for name in sys.modules if _is_within(name, "spynnaker", *_OTHER_NAMES)]
    hidden = {name: sys.modules.pop(name) for name in real}
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        for name in importer.imported:
            sys.modules.pop(name, None)
        if "pyNN.spiNNaker" in importer.imported:
            vars(sys.modules["pyNN"]).pop("spiNNaker", None)
        sys.modules.update(hidden)
