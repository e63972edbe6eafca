"""The Heidelberg DLS prototype: 64 leaky integrate-and-fire neurons with 32 synapses each."""

from .chips.dls.chip import Dls
from .frontend.backend import define_backend
from .frontend.sensor_calibration import calibration_routine

calibrate_sensors = calibration_routine(define_backend(Dls(), __name__))
globals()["__all__"].append("calibrate_sensors")
