"""PyNN backends that emulate mixed-signal neuromorphic chips.

Import one as you would any PyNN backend: ``import pynn_neuromorph.rolls as sim``.
"""

from typing import TYPE_CHECKING, Any

from .analysis.errors import ComparisonError
from .errors import MappingError, MappingWarning

if TYPE_CHECKING:
    from .analysis.comparison import compare

__all__ = ["ComparisonError", "MappingError", "MappingWarning", "compare"]


def __getattr__(name: str) -> Any:
    if name != "compare":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .analysis.comparison import compare  # late, so that importing a backend stays quick

    return compare
