"""PyNN backends that emulate mixed-signal neuromorphic chips.

Import one as you would any PyNN backend: ``import pynn_neuromorph.rolls as sim``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .backends import load_backend
from .errors import ComparisonError, MappingError, MappingWarning

if TYPE_CHECKING:
    from .nir_import import from_nir
    from .tools.compare.comparison import compare
    from .tools.fit.command import fit

__all__ = [
    "ComparisonError",
    "MappingError",
    "MappingWarning",
    "compare",
    "fit",
    "from_nir",
    "load_backend",
]

# These are imported on first use, so that importing a backend stays quick.
_MODULES = {
    "compare": ".tools.compare.comparison",
    "fit": ".tools.fit.command",
    "from_nir": ".nir_import",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
