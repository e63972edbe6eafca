"""Runs an unedited PyNN script, with one chip in place of whichever backend it asks for."""

from .names import CHIPS
from .running import StopScript, describe_failure, run_script, stop_script
from .standing_in import real_backend

__all__ = ["CHIPS", "StopScript", "describe_failure", "real_backend", "run_script", "stop_script"]
