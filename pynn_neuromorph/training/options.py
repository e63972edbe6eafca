"""Sorts a module's options, and says on which die each batch runs."""

import difflib
import inspect
from typing import Any

import numpy as np
import torch

from brian2_models.hashing import mix

from ..frontend.control import Control
from ..nir_import.description import describe
from ..nir_import.trained import ANY_DIE

_FIRST_TRAINING_DIE = 1 << 32  # above the seeds that users try, so that those dies are new
_BATCHES_ON_A_CALIBRATED_DIE = 200  # measuring one takes seconds


def _keywords(function: Any, after: str) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    names = [own.name for own in parameters if own.kind is not own.VAR_KEYWORD]
    return names[names.index(after) + 1 :]


def split_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `from_nir`, and those of `setup()`."""
    of_graph, of_setup = _keywords(describe, "dt"), _keywords(Control.setup, "self")
    for name in options.keys() - {*of_graph, *of_setup}:
        close = difflib.get_close_matches(name, of_graph + of_setup, n=1)
        advice = (
            f"Did you mean {close[0]!r}?" if close else "It takes those of setup() and from_nir."
        )
        raise TypeError(f"ChipModule has no option {name!r}. {advice}")
    if options.get("fit") is not None:
        raise ValueError("a fit holds for fixed weights, so ChipModule can't take the option fit.")
    return (
        {name: options[name] for name in of_graph if name in options},
        {"threads": torch.get_num_threads()} | {k: options[k] for k in of_setup if k in options},
    )


class Dies:
    def __init__(self, options: dict[str, Any]) -> None:
        self.chip_seed = seed = options.get("chip_seed", 0)
        self._are_many = isinstance(seed, str) and seed == ANY_DIE
        self.for_evaluation = 0 if self._are_many else seed
        self.setup_options = options | {"chip_seed": self.for_evaluation}

    def for_batch(self, number: int) -> int:
        if not self._are_many:
            return int(self.for_evaluation)
        if self.setup_options.get("calibrate"):
            number //= _BATCHES_ON_A_CALIBRATED_DIE
        key = mix(np.uint64(self.setup_options.get("rng_seed", 0)), number)
        return _FIRST_TRAINING_DIE + int(key) % _FIRST_TRAINING_DIE
