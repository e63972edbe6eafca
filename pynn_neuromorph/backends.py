"""Finds the backend of a chip by its name: ours, or one that another package has installed."""

from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType

CHIPS = ("dls", "dls_full", "rolls", "sc28", "flann")
ENTRY_POINT_GROUP = "pynn_neuromorph.chips"


@cache
def backend_modules() -> dict[str, str]:
    """The name of each chip's module. None is imported, and no other package can replace ours."""
    modules = {name: f"{__package__}.{name}" for name in CHIPS}
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        modules.setdefault(entry.name, entry.module)
    return modules


def load_backend(name: str) -> ModuleType:
    """The PyNN backend of a chip.

    Parameters
    ----------
    name : str
        One of this package's chips, or a name in the entry-point group ``pynn_neuromorph.chips``.

    Returns
    -------
    module
        What a script would import as ``sim``.
    """
    modules = backend_modules()
    if name not in modules:
        raise ValueError(f"unknown chip {name!r}. Use one of: {', '.join(modules)}.")
    return import_module(modules[name])
