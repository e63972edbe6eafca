"""Departures from the script."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats

Value = float | int | str | list[float] | None
_FEWEST_DIGITS, _MOST_DIGITS = 5, 12


@dataclass(frozen=True)
class Deviation:
    subject: str  # the label of a population or projection
    parameter: str
    requested: Value  # a number, [lowest, highest], or words
    realised: Value
    reason: str
    effect: str  # the effect that brings it about, or "model"
    rounding: bool = False

    def describe(self, *, exact: bool) -> str:
        """An exact value can be copied into the script, and is then no deviation."""
        least = _MOST_DIGITS if exact else _FEWEST_DIGITS
        change = " → ".join(format_change(self.requested, self.realised, least))
        return f"{self.subject!r}, {self.parameter}: {change} ({self.reason})"


@dataclass(frozen=True)
class Caveat(Deviation):
    """The script gets what it asks for, but from hardware that is only assumed.

    The report shows it. It brings no warning, and `strict` lets it pass.
    """

    rounding: bool = True


def summarise(values: Any) -> Value:
    values = np.asarray(values)
    low, high = (float(f"{end:.{_MOST_DIGITS}g}") for end in (values.min(), values.max()))
    return low if low == high else [low, high]


def format_value(value: Value, digits: int = _FEWEST_DIGITS) -> str:
    if isinstance(value, list):
        return " to ".join(format_value(end, digits) for end in value)
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def format_change(
    requested: Value, realised: Value, least: int = _FEWEST_DIGITS
) -> tuple[str, str]:
    """Both with enough digits to tell them apart."""
    texts = [
        (format_value(requested, digits), format_value(realised, digits))
        for digits in range(least, _MOST_DIGITS + 1)
    ]
    return next((pair for pair in texts if pair[0] != pair[1]), texts[0])


def differs(requested: Floats, realised: Floats) -> Bools:
    """Beyond floating-point error. NaN stands for a value that plays no part."""
    return np.abs(requested - realised) > 1e-9 * np.abs(requested) + 1e-15
