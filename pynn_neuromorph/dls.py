"""The Heidelberg DLS prototype: 64 leaky integrate-and-fire neurons with 32 synapses each."""

from .chips.dls.chip import Dls
from .frontend.backend import pynn_names
from .frontend.sensor_calibration import calibration_routine

_public, _other = pynn_names(Dls(), __name__)
_public["calibrate_sensors"] = calibration_routine(_other["simulator"])
globals().update(_public | _other)
__all__ = sorted(_public)
