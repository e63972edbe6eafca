"""The choices made in `setup()`."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

EFFECTS = ("capacity", "weights", "parameters", "timing", "mismatch", "noise")
ENGINES = ("auto", "compiled", "brian2")
PRECISIONS = ("double", "single")


def parse_effects(effects: str | Iterable[str]) -> frozenset[str]:
    """From "all", "none", names joined by commas, or a collection of names."""
    if isinstance(effects, str):
        if effects in ("all", "none"):
            return frozenset(EFFECTS if effects == "all" else ())
        effects = [name.strip() for name in effects.split(",")]
    names = list(effects) if isinstance(effects, Iterable) else [effects]
    for name in names:
        if name not in EFFECTS:
            raise ValueError(
                f"unknown effect {name!r}. Use 'all', 'none', or any of: {', '.join(EFFECTS)}."
            )
    return frozenset(names)


def is_number(value: Any) -> bool:
    if type(value) is float:  # the test for Real is slow
        return math.isfinite(value)
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def as_text(path: Any) -> Any:
    """A path as a string. Anything else is left for `Options` to judge."""
    return os.fsdecode(path) if isinstance(path, os.PathLike) else path


def _check_whole(name: str, value: Any, least: int) -> None:
    if (
        not isinstance(value, Integral)
        or isinstance(value, bool)
        or not least <= int(value) < 2**64
    ):
        raise ValueError(f"{name} must be a whole number from {least} to 2**64 - 1, not {value!r}.")


@dataclass(frozen=True)
class Options:
    timestep: float = 0.1
    effects: frozenset[str] = frozenset(EFFECTS)
    chip_seed: int = 0
    rng_seed: int = 0
    chips: int | None = None
    synapse_loss: bool = False
    strict: bool = False
    engine: str = "auto"
    fit: str | None = None  # the path of its file
    calibrate: bool = False
    threads: int = 1
    precision: str = "double"

    def __post_init__(self) -> None:
        if not is_number(self.timestep) or self.timestep <= 0:
            raise ValueError(f"timestep must be a positive number of ms, not {self.timestep!r}.")
        _check_whole("chip_seed", self.chip_seed, 0)
        _check_whole("rng_seed", self.rng_seed, 0)
        _check_whole("threads", self.threads, 1)
        if self.chips is not None:
            _check_whole("chips", self.chips, 1)
        for name in ("synapse_loss", "strict", "calibrate"):
            if getattr(self, name) not in (True, False):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if not isinstance(self.fit, str | None):
            raise ValueError(f"fit must be the path of a fit's file, not {self.fit!r}.")
        if self.engine not in ENGINES:
            raise ValueError(f"unknown engine {self.engine!r}. Use one of: {', '.join(ENGINES)}.")
        if self.precision not in PRECISIONS:
            raise ValueError(f"precision must be 'double' or 'single', not {self.precision!r}.")
