"""The Dresden 28 nm switched-capacitor chip: 128 inputs, all to all, onto 64 neurons."""

from .chips.sc28.chip import Sc28
from .frontend.backend import define_backend

define_backend(Sc28(), __name__)
