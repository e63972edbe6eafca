"""Departures from the script."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats

Value = float | int | str | list[float] | None


@dataclass(frozen=True)
class Deviation:
    subject: str  # the label of a population or projection
    parameter: str
    requested: Value  # a number, [lowest, highest], or words
    realised: Value
    reason: str
    effect: str  # the effect that brings it about, or "model"
    rounding: bool = False

    def __str__(self) -> str:
        change = f"{format_value(self.requested)} → {format_value(self.realised)}"
        return f"{self.subject!r}, {self.parameter}: {change} ({self.reason})"


def summarise(values: Any) -> Value:
    low, high = (float(f"{extreme(values):.12g}") for extreme in (np.min, np.max))
    return low if low == high else [low, high]


def format_value(value: Value) -> str:
    if isinstance(value, list):
        return " to ".join(map(format_value, value))
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def differs(requested: Floats, realised: Floats) -> Bools:
    """Beyond floating-point error. NaN stands for a value that plays no part."""
    return np.abs(requested - realised) > 1e-9 * np.abs(requested) + 1e-15
