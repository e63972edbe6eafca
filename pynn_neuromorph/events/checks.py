"""Checks of the numbers that users pass."""

from numbers import Integral
from typing import Any

from ..options import is_number


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def amount(name: str, value: Any, *, positive: bool = False) -> float:
    if not is_number(value) or value < 0 or (positive and value == 0):
        bound = "above zero" if positive else "of zero or more"
        raise ValueError(f"{name} must be a number {bound}, not {value!r}.")
    return float(value)


def width_and_height(name: str, value: Any) -> tuple[int, int]:
    """From one number or a pair. The third entry of tonic's `sensor_size` counts polarities."""
    sides = list(value) if hasattr(value, "__len__") else [value, value]
    if len(sides) not in (2, 3):
        raise ValueError(f"{name} must be a number or (width, height), not {value!r}.")
    return whole_number(name, sides[0]), whole_number(name, sides[1])
