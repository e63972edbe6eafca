"""ROLLS: 256 AdEx neurons with programmable and virtual synapses."""

from .chips.rolls.chip import Rolls
from .frontend.backend import pynn_names

_public, _other = pynn_names(Rolls(), __name__)
globals().update(_public | _other)
__all__ = sorted(_public)
