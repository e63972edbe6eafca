"""The Heidelberg DLS prototype: 64 leaky integrate-and-fire neurons with 32 synapses each."""

from ..frontend.backend import pynn_names
from .chip import Dls

_public, _other = pynn_names(Dls(), __name__)
globals().update(_public | _other)
__all__ = sorted(_public)
