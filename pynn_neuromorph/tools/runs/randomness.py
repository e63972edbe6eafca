"""Gives a script the same random numbers in every run, even if it seeds nothing.

It changes the whole process for good, so it is for a process that runs only this script.
"""

import hashlib
import os
import random
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from ...runtime.observers import Observer

_EPOCH_NS = 1_700_000_000 * 10**9
_TICK_NS = 10**6


class GeneratorsKept(Observer):
    """Whatever a simulator draws, the script's next numbers stay the same."""

    def before_run(self, session: object) -> None:
        self._numpy, self._python = np.random.get_state(), random.getstate()

    def after_run(self, session: object, start: int) -> None:
        np.random.set_state(self._numpy)
        random.setstate(self._python)


class _Entropy:
    def __init__(self, script: Path) -> None:
        self._script = str(script)
        self._calls: Counter[str] = Counter()
        self._ticks = 0

    def bytes(self, size: int) -> bytes:
        """Counted per call path, so that a simulator's draws can't shift the script's."""
        frame: FrameType | None = sys._getframe()
        path = ""
        while frame and frame.f_code.co_filename != self._script:
            path, frame = f"{frame.f_code.co_name} {path}", frame.f_back
        path += str(frame and frame.f_lineno)
        self._calls[path] += 1
        return hashlib.shake_128(f"{path} {self._calls[path]}".encode()).digest(size)

    def bits(self, count: int) -> int:
        return int.from_bytes(self.bytes(count // 8 + 1)) % (1 << count)

    def clock_ns(self) -> int:
        self._ticks += 1
        return _EPOCH_NS + self._ticks * _TICK_NS

    def replace_for_script(self, owner: Any, name: str, stand_in: Callable[..., Any]) -> None:
        """Only the script's own calls get the stand-in: libraries need the real thing."""
        real = getattr(owner, name)

        def choose(*arguments: Any) -> Any:
            caller = sys._getframe().f_back
            own = caller is not None and caller.f_code.co_filename == self._script
            return (stand_in if own else real)(*arguments)

        setattr(owner, name, staticmethod(choose))  # a class that stores it must not bind it


def pin_randomness(script: Path) -> None:
    entropy = _Entropy(script)
    seed = random.Random.seed

    def pinned_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed(self, entropy.bits(128) if a is None else a, version)

    random.Random.seed = pinned_seed  # type: ignore[method-assign]
    random.seed = random._inst.seed
    # Every unseeded NumPy generator, and so PyNN's too, gets its seed here.
    np.random.bit_generator.randbits = entropy.bits  # type: ignore[attr-defined]
    entropy.replace_for_script(os, "urandom", entropy.bytes)
    entropy.replace_for_script(time, "time_ns", entropy.clock_ns)
    entropy.replace_for_script(time, "time", lambda: entropy.clock_ns() / 1e9)
    random.seed(0)
    np.random.seed(0)
