"""The full-size Heidelberg DLS chip: two arrays of 256 AdEx neurons with 256 synapses each."""

from .chips.dls_full.chip import DlsFull
from .frontend.backend import pynn_names
from .frontend.sensor_calibration import calibration_routine

_public, _other = pynn_names(DlsFull(), __name__)
_public["calibrate_sensors"] = calibration_routine(_other["simulator"])
globals().update(_public | _other)
__all__ = sorted(_public)
