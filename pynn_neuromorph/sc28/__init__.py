"""The Dresden 28 nm switched-capacitor chip: 128 inputs, all to all, onto 64 neurons."""

from ..frontend.backend import pynn_names
from .chip import Sc28

_public, _other = pynn_names(Sc28(), __name__)
globals().update(_public | _other)
__all__ = sorted(_public)
