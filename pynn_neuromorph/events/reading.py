"""Reads events from files and arrays, and puts them in the order of time."""

import os
import warnings
from pathlib import Path

import numpy as np

from ..arrays import Array
from .checks import width_and_height
from .formats import Decoded, decode_array, decode_file
from .stream import Events

_LONGEST_STEP_BACK_US = 1_000_000  # beyond this, the camera's clock was reset
_LARGEST_SIDE = 1 << 16


def read_events(
    source: str | os.PathLike[str] | Array, size: int | tuple[int, ...] | None = None
) -> Events:
    """Read a recording. Its earliest event is at 0 ms.

    Parameters
    ----------
    source
        An AEDAT 2.0, AEDAT 4, N-MNIST or N-Caltech file, or a structured array (or its .npy file)
        with the fields `x`, `y`, `t` in µs, and `p`.
    size
        The sensor's (width, height). By default the file's, or else the least that holds the
        events, which can differ between the recordings of one data set.
    """
    if not isinstance(source, np.ndarray | str | os.PathLike):
        raise TypeError(
            f"events come from a path or a structured array, not a {type(source).__name__}."
        )
    sensor = None if size is None else width_and_height("size", size)
    name = "the array" if isinstance(source, np.ndarray) else repr(os.fspath(source))
    try:
        raw = decode_array(source) if isinstance(source, np.ndarray) else decode_file(Path(source))
        if len(raw.t) == 0 and not (sensor and isinstance(source, np.ndarray)):
            raise ValueError("it holds no events")
        width, height = _sensor(raw, sensor or raw.size)
    except ValueError as error:
        raise ValueError(f"cannot read {name}: {error}.") from error
    t = _steady_clock(raw, name)
    order = np.argsort(t, kind="stable")
    origin = t[order[0]] if len(t) else 0
    x, y = (pixel[order].astype(np.int32) for pixel in (raw.x, raw.y))
    return Events(x, y, (t[order] - origin) / 1000, raw.p[order] > 0, width, height, int(origin))


def _sensor(raw: Decoded, size: tuple[int, int] | None) -> tuple[int, int]:
    for name, pixels, side in zip("xy", (raw.x, raw.y), size or (_LARGEST_SIDE, _LARGEST_SIDE)):
        pixels, side = pixels.astype(float), min(side, _LARGEST_SIDE)
        wrong = np.flatnonzero((pixels < 0) | (pixels >= side) | (pixels != np.floor(pixels)))
        if len(wrong):
            raise ValueError(
                f"event {wrong[0]} has {name} = {pixels[wrong[0]]:g}, which is not one of the "
                f"sensor's pixels, 0 to {side - 1}"
            )
    return size or (int(raw.x.max()) + 1, int(raw.y.max()) + 1)


def _steady_clock(raw: Decoded, name: str) -> Array:
    """The timestamps without wraps and resets. Short steps back remain, for the sort to mend."""
    t = raw.t.astype(float if raw.t.dtype.kind == "f" else np.int64)
    steps = np.diff(t, prepend=t[:1])
    correction = np.zeros_like(t)
    if raw.clock_bits:
        period = 1 << raw.clock_bits
        correction[steps < -period * 3 // 4] = period
        # A step back can cross the wrap too.
        correction[steps > period - _LONGEST_STEP_BACK_US] = -period
    resets = np.flatnonzero(steps + correction < -_LONGEST_STEP_BACK_US)
    if raw.in_recorded_order and len(resets):
        correction[resets] = -steps[resets]
        warnings.warn(
            f"the clock of {name} was reset {len(resets)} time{'s' * (len(resets) > 1)}, first at "
            f"event {resets[0]}. What follows a reset is joined on without a gap.",
            stacklevel=3,
        )
    return t + np.cumsum(correction)
