"""Reads the numbers by which a script judges itself, such as its accuracy."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_MOST_SUGGESTED = 8


class ScoreError(Exception):
    """The script has no number of that name."""


def checked_names(score: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several, as a tuple without repeats."""
    if score is None:
        return ()
    names = list(score) if isinstance(score, Iterable) and not isinstance(score, str) else [score]
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(
                f"a score must be the name of a global variable of the script, not {name!r}."
            )
    return tuple(dict.fromkeys(names))


def _as_number(value: Any) -> float | None:
    """Also from NumPy's scalars and from an array of one element. True counts as 1."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else None
    if isinstance(value, str | bytes) or not hasattr(type(value), "__float__"):
        return None
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):  # as from a tensor of several
        return None


def read_scores(variables: Mapping[str, Any], names: Iterable[str]) -> dict[str, float]:
    """From the global variables that a script has at its end."""
    scores = {}
    for name in names:
        if name not in variables:
            numbers = [other for other, value in variables.items() if _as_number(value) is not None]
            nearest = difflib.get_close_matches(name, numbers, _MOST_SUGGESTED, cutoff=0)
            offer = f"Its numbers include: {', '.join(nearest)}." if nearest else "It has none."
            raise ScoreError(
                f"has no global variable {name!r} at its end. A score must be a number that the "
                f"script leaves at its top level. {offer}"
            )
        value = variables[name]
        if (number := _as_number(value)) is None:
            held = "None" if value is None else f"of type {type(value).__name__}"
            raise ScoreError(f"ends with {name!r} being {held}, but a score must be one number.")
        scores[name] = number
    return scores


def finite(score: float) -> float | None:
    """For JSON and for statistics, which have no use for NaN."""
    return score if math.isfinite(score) else None


def score_text(score: float | None) -> str:
    """As a table shows it."""
    return "-" if score is None else f"{score:.6g}"
