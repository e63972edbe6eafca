"""Reads the calibration of a saved configuration."""

import re

from ...chips.hardware.chip import Chip
from ..calibration.adjusting import as_measured
from ..calibration.measuring import check_findings
from ..calibration.routine import Findings
from .archive import Archive

NOT_CALIBRATED = (
    "was saved without calibration, and puts the chips back as they were, so calibrate=True no "
    "longer holds. Calibrate before you save."
)


def saved_findings(archive: Archive, chip: Chip) -> dict[int, Findings]:
    """By core. Raises one of the errors that stand for a damaged file."""
    found: dict[int, Findings] = {}
    for entry, values in archive.arrays.items():
        if match := re.fullmatch(r"core(\d+)/calibration/(.*)", entry):
            found.setdefault(int(match[1]), {})[match[2]] = values.astype(float)
    for of_core in found.values():
        check_findings(of_core, as_measured(chip, of_core))
    return found
