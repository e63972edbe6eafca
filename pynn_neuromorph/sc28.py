"""The Dresden 28 nm switched-capacitor chip: 128 inputs, all to all, onto 64 neurons."""

from .chips.sc28.chip import Sc28
from .frontend.backend import pynn_names

_public, _other = pynn_names(Sc28(), __name__)
globals().update(_public | _other)
__all__ = sorted(_public)
