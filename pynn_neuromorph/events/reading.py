"""Reads events from files and arrays, and puts them in the order of time."""

import os
import warnings
from pathlib import Path

import numpy as np

from ..arrays import Array
from .checks import whole_number, width_and_height
from .formats import TIME_UNITS, Decoded, are_strays, decode_array, decode_file
from .stream import LARGEST_SIDE, Events
from .timestamps import in_microseconds, steady_clock


def read_events(
    source: str | os.PathLike[str] | Array,
    size: int | tuple[int, ...] | None = None,
    *,
    time_unit: str | None = None,
    sample: int | None = None,
) -> Events:
    """Read a recording. Its earliest event is at 0 ms.

    Parameters
    ----------
    source
        An AEDAT, Prophesee, N-MNIST, N-Caltech, text, CSV, NumPy or HDF5 file, or an array with
        the fields `x`, `y`, `t` and `p`. A cochlea's events need no `y`.
    size
        The sensor's (width, height). By default the file's, or else the least that holds the
        events, which can differ between the recordings of one data set.
    time_unit
        "s", "ms", "us" or "ns", for lists and arrays that do not state theirs. By default it is
        µs, unless the times are plainly in another unit, which brings a warning.
    sample
        Which recording to read from a file of many, such as the Heidelberg digits.
    """
    if not isinstance(source, np.ndarray | str | os.PathLike):
        raise TypeError(
            f"events come from a path or a structured array, not a {type(source).__name__}."
        )
    sensor = None if size is None else width_and_height("size", size)
    sample = None if sample is None else whole_number("sample", sample, 0)
    time_power = _power_of(time_unit)
    name = "the array" if isinstance(source, np.ndarray) else repr(os.fspath(source))
    try:
        if not isinstance(source, np.ndarray):
            raw = decode_file(Path(source), sensor, sample)
        elif sample is None:
            raw = decode_array(source)
        else:
            raise ValueError("it is one recording, so leave out sample=")
        if len(raw.t) == 0 and not (sensor and isinstance(source, np.ndarray)):
            raise ValueError("it holds no events")
        if sensor and np.isscalar(size) and raw.size and raw.size[1] == 1:
            sensor = (sensor[0], 1)  # one number counts the channels of a cochlea
        raw = in_microseconds(steady_clock(_on_sensor(raw, sensor), name), time_power)
    except ValueError as error:
        raise ValueError(f"cannot read {name}: {str(error).removesuffix('.')}.") from error
    for doubt in raw.doubts:
        warnings.warn(f"{name}: {doubt}", stacklevel=2)
    width, height = sensor or raw.size or (int(raw.x.max()) + 1, int(raw.y.max()) + 1)
    raw = raw.only(np.argsort(raw.t, kind="stable"))
    origin = raw.t[0] if len(raw.t) else 0
    x, y, t = raw.x.astype(np.int32), raw.y.astype(np.int32), (raw.t - origin) / 1000
    return Events(x, y, t, raw.p > 0, width, height, int(origin), raw.label)


def _power_of(time_unit: str | None) -> int | None:
    if time_unit is None:
        return None
    unit = "us" if time_unit in ("\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s") else time_unit
    if not isinstance(unit, str) or unit not in TIME_UNITS:
        raise ValueError(f"unknown time_unit {time_unit!r}. Use one of: {', '.join(TIME_UNITS)}.")
    return TIME_UNITS[unit]


def _on_sensor(raw: Decoded, size: tuple[int, int] | None) -> Decoded:
    """Without a camera's few stray addresses. Any other event beside the sensor is an error."""
    if raw.size and not size and not all(0 < side <= LARGEST_SIDE for side in raw.size):
        raise ValueError(f"it declares a sensor of {raw.size[0]}×{raw.size[1]} pixels")
    sides = [min(side, LARGEST_SIDE) for side in size or raw.size or (LARGEST_SIDE, LARGEST_SIDE)]
    wrong_x, wrong_y = (
        (pixels < 0) | (pixels >= side) | (pixels != np.floor(pixels))
        for pixels, side in zip((raw.x.astype(float), raw.y.astype(float)), sides)
    )
    wrong = wrong_x | wrong_y
    if not (count := int(wrong.sum())):
        return raw
    first = wrong.argmax()
    axis, value, side = ("x", raw.x, sides[0]) if wrong_x[first] else ("y", raw.y, sides[1])
    cause = (
        f"event {first} has {axis} = {float(value[first]):g}, which is not one of the sensor's "
        f"pixels, 0 to {side - 1}"
    )
    if not raw.from_camera or not are_strays(count, len(wrong)):
        raise ValueError(cause + f", and {count - 1} more lie outside it" * (count > 1))
    doubt = f"{count} of its {len(wrong)} events are strays, and are passed over: {cause}."
    return raw.only(~wrong)._replace(doubts=(*raw.doubts, doubt))
