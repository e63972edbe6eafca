"""What every decoder gives, and the pieces that several of them use."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array

TIME_UNITS = {"s": 6, "ms": 3, "us": 0, "ns": -3}  # each as a power of ten of µs


class Decoded(NamedTuple):
    """Events in the order of their file, with its timestamps."""

    x: Array
    y: Array
    t: Array
    p: Array
    size: tuple[int, int] | None = None
    clock_bits: int | None = None  # where the timestamps can wrap
    from_camera: bool = True  # in the order of recording, and with a camera's flaws
    time_power: int | None = 0  # as in TIME_UNITS; None if the file does not say
    offset: float = 0  # from which the timestamps count, in their own unit
    label: int | None = None
    doubts: tuple[str, ...] = ()  # to be warned of

    def only(self, wanted: Array) -> "Decoded":
        return self._replace(x=self.x[wanted], y=self.y[wanted], t=self.t[wanted], p=self.p[wanted])


def are_strays(odd: int, total: int) -> bool:
    """Whether so few odd events are a camera's glitches, and no sign of the wrong sensor."""
    return odd == 0 or (odd < total and odd <= max(1, total // 20))


def require_package(package: str, what: str, path: Path) -> None:
    if find_spec(package) is None:
        raise ImportError(
            f"reading the {what} file {str(path)!r} needs the package {package}: "
            f"pip install {package}"
        )


def records(data: bytes | memoryview, size: int) -> Array:
    whole, rest = divmod(len(data), size)
    if rest:
        raise ValueError(
            f"the file is truncated: after {whole} events it has {rest} of an event's {size} bytes"
        )
    return np.frombuffer(data, np.uint8).reshape(whole, size)
