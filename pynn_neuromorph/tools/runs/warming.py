"""Lets a worker do once what each run of a script would do again: import its libraries.

Importing Matplotlib or SciPy takes many times as long as a die's run of a one-chip script.
"""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

# Importing these draws no random number and starts no thread, and none looks for a PyNN backend.
_LIBRARIES = ("numpy", "scipy", "matplotlib", "pandas", "h5py", "nir", "neo", "pyNN.utility")


def imported_libraries() -> list[str]:
    """The names of their modules. A script's own `pandas.py` is not one of them."""
    if "brian2" in sys.modules:  # to build a kernel; the next run needs none of what it imports
        return []
    packages = tuple(f"{name}." for name in _LIBRARIES if _is_package(name))
    return [name for name in list(sys.modules) if f"{name}.".startswith(packages)]


def _is_package(name: str) -> bool:
    return hasattr(sys.modules.get(name), "__path__")


def import_all(names: list[str]) -> None:
    for name in names:
        if name not in sys.modules:
            with suppress(Exception):  # a run that needs it will meet the same error
                import_module(name)


def read_local_settings() -> None:
    """Matplotlib looks into the working folder only when it is imported."""
    if "matplotlib" in sys.modules and Path("matplotlibrc").is_file():
        matplotlib = sys.modules["matplotlib"]
        matplotlib.rc_file("matplotlibrc")
        matplotlib.use("agg")
