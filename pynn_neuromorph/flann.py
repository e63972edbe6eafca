"""F-LANN: 128 constant-leak neurons with 128 synapses each."""

from .chips.flann.chip import Flann
from .frontend.backend import define_backend

define_backend(Flann(), __name__)
