"""ROLLS: 256 AdEx neurons with programmable and virtual synapses."""

from .chips.rolls.chip import Rolls
from .frontend.backend import define_backend

define_backend(Rolls(), __name__)
