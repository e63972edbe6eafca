"""The Heidelberg DLS prototype: 64 leaky integrate-and-fire neurons with 32 synapses each."""

from ..frontend.backend import pynn_names
from .calibration import calibration_routine
from .chip import Dls

_public, _other = pynn_names(Dls(), __name__)
_public["calibrate_sensors"] = calibration_routine(_other["simulator"])
globals().update(_public | _other)
__all__ = sorted(_public)
