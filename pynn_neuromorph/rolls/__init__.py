"""ROLLS: 256 AdEx neurons with programmable and virtual synapses."""

from ..frontend.backend import pynn_names
from .chip import Rolls

_public, _other = pynn_names(Rolls(), __name__)
globals().update(_public | _other)
__all__ = sorted(_public)
