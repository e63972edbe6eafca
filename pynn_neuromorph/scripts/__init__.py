"""Runs an unedited PyNN script, with one chip in place of whichever backend it asks for."""

from ..backends import CHIPS
from .flags import as_flags, flag, naming_flags
from .running import StopAtRun, StopScript, describe_failure, run_script, stop_script
from .standing_in import real_backend

__all__ = [
    "CHIPS",
    "StopAtRun",
    "StopScript",
    "as_flags",
    "describe_failure",
    "flag",
    "naming_flags",
    "real_backend",
    "run_script",
    "stop_script",
]
