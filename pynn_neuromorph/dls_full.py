"""The full-size Heidelberg DLS chip: two arrays of 256 AdEx neurons with 256 synapses each."""

from .chips.dls_full.chip import DlsFull
from .frontend.backend import define_backend
from .frontend.sensor_calibration import calibration_routine

calibrate_sensors = calibration_routine(define_backend(DlsFull(), __name__))
globals()["__all__"].append("calibrate_sensors")
