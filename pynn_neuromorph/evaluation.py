"""Works out the models' expressions on NumPy arrays, in the circuit's units.

This serves the host, which must not wait for Brian2 to be imported. The text always comes from
`brian2_models`, never from a script.
"""

from collections.abc import Mapping
from functools import cache
from types import CodeType
from typing import Any

import numpy as np

from .arrays import Floats


def _exprel(x: Floats) -> Floats:
    return np.divide(np.expm1(x), x, out=np.ones(np.shape(x)), where=x != 0)


_NAMES: dict[str, Any] = {
    "__builtins__": {},
    **{function.__name__: function for function in (np.exp, np.floor, np.clip, np.sign)},
    "abs": np.abs,
    "exprel": _exprel,
    "int": lambda x: np.trunc(np.asarray(x, dtype=float)),
    "inf": np.inf,
    "ms": 1.0,
    "mV": 1.0,
}


@cache
def _compiled(text: str, mode: str) -> CodeType:
    return compile(text, "<model>", mode)


def variables_in(expression: str) -> list[str]:
    return [name for name in _compiled(expression, "eval").co_names if name not in _NAMES]


def evaluate(expression: str, values: Mapping[str, Any]) -> Floats:
    return np.asarray(eval(_compiled(expression, "eval"), _NAMES, values), dtype=float)


def execute(statements: str, values: dict[str, Any]) -> None:
    exec(_compiled(statements, "exec"), _NAMES, values)
