"""PyNN backends that emulate mixed-signal neuromorphic chips.

Import one as you would any PyNN backend: ``import pynn_neuromorph.rolls as sim``.
"""

from .errors import MappingError, MappingWarning

__all__ = ["MappingError", "MappingWarning"]
