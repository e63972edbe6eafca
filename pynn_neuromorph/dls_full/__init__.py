"""The full-size Heidelberg DLS chip: two arrays of 256 AdEx neurons with 256 synapses each."""

from ..dls.calibration import calibration_routine
from ..frontend.backend import pynn_names
from .chip import DlsFull

_public, _other = pynn_names(DlsFull(), __name__)
_public["calibrate_sensors"] = calibration_routine(_other["simulator"])
globals().update(_public | _other)
__all__ = sorted(_public)
