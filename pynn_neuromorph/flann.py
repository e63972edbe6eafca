"""F-LANN: 128 constant-leak neurons with 128 synapses each."""

from .chips.flann.chip import Flann
from .frontend.backend import pynn_names

_public, _other = pynn_names(Flann(), __name__)
globals().update(_public | _other)
__all__ = sorted(_public)
