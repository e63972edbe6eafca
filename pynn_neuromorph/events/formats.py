"""Decodes the file formats. Errors give the cause, and the caller adds the file's name."""

import io
import os
import re
import struct
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Ints

_AEDAT_VERSION = re.compile(rb"#!AER-DAT(\d+\.\d+)")
# An event can start with "#" too, but it then has a zero byte before any line break.
_HEADER_LINES = re.compile(rb"(?:#[^\0\n]*\n)*")
_SENSOR_LINE = re.compile(rb"^#\s*AEChip:\s*(?:\w+\.)*(\w+)", re.MULTILINE)
_DAVIS_SIZES = {"davis240": (240, 180), "davis346": (346, 260), "davis640": (640, 480)}
_DVS128_NAMES = ("dvs128", "tmpdiff128")
_DVS128_SIDE = 128
_DVS128_MARKERS = 1 << 31 | 1 << 15  # synchronisation pulses
_DAVIS_MARKERS = 1 << 31 | 1 << 10  # frames, inertial samples and external inputs
_AEDAT4_MAGIC = b"#!AER-DAT4.0\r\n"
_NMNIST_OVERFLOW_ROW = 240
_NMNIST_OVERFLOW_US = 1 << 13
_NMNIST_FAR_BACK_US = 1000


class Decoded(NamedTuple):
    """Events in the order of their file, with its timestamps in µs."""

    x: Array
    y: Array
    t: Array
    p: Array
    size: tuple[int, int] | None = None
    clock_bits: int | None = None  # where the timestamps can wrap
    in_recorded_order: bool = True


def decode_file(path: Path) -> Decoded:
    with path.open("rb") as file:
        start = file.read(len(_AEDAT4_MAGIC))
    if not start:
        raise ValueError("the file is empty")
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return _numpy_file(path)
    if version := _AEDAT_VERSION.match(start):
        if version[1] == b"2.0":
            return _aedat2(path.read_bytes())
        if version[1] == b"4.0":
            return _aedat4(path)
        raise ValueError(f"it is AEDAT {version[1].decode()}, and only 2.0 and 4.0 can be read")
    if _AEDAT4_MAGIC.startswith(start[: len("#!AER-DAT")]):
        raise ValueError("the file is truncated or damaged within its header")
    if path.suffix.lower() == ".bin":
        return _nmnist(path.read_bytes())
    raise ValueError(
        "its format is unknown. Use AEDAT 2.0, AEDAT 4, an N-MNIST or N-Caltech .bin file, or a "
        "structured array in a .npy file"
    )


def decode_array(array: Array) -> Decoded:
    if missing := [name for name in "xytp" if name not in (array.dtype.fields or ())]:
        raise ValueError(
            f"events need the fields x, y, t and p, and these lack {', '.join(missing)}"
        )
    for name in "xytp":
        if array[name].dtype.kind not in "biuf" or array[name].shape != array.shape:
            raise ValueError(f"the field {name} must hold one number for each event")
        if not np.isfinite(array[name]).all():
            raise ValueError(f"the field {name} holds NaN or infinity")
    x, y, t, p = (np.ravel(array[name]) for name in "xytp")
    if not np.isin(p, (-1, 0, 1)).all():
        raise ValueError("the polarity p must be 1 for ON, and 0 or -1 for OFF")
    clock_bits = 32 if t.dtype.kind in "iu" and t.dtype.itemsize == 4 else None
    return Decoded(x, y, t, p, clock_bits=clock_bits, in_recorded_order=False)


def _numpy_file(path: Path) -> Decoded:
    try:
        # Mapped, so that a damaged header cannot claim more memory than the file has bytes.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        raise ValueError(f"the NumPy file is truncated, damaged or pickled ({error})") from error
    return decode_array(np.array(array))


def _records(data: bytes | memoryview, size: int) -> Array:
    whole, rest = divmod(len(data), size)
    if rest:
        raise ValueError(
            f"the file is truncated: after {whole} events it has {rest} of an event's {size} bytes"
        )
    return np.frombuffer(data, np.uint8).reshape(whole, size)


def _aedat2(data: bytes) -> Decoded:
    lines = _HEADER_LINES.match(data)
    header = lines[0] if lines else b""
    if data.startswith(b"#", len(header)) and data.find(b"\0", len(header)) < 0:
        raise ValueError("the file is truncated within its header")
    address, t = _records(memoryview(data)[len(header) :], 8).view(">u4").astype(np.int64).T
    named = _SENSOR_LINE.search(header)
    sensor = named[1].decode() if named else "DVS128"
    if sensor.lower().startswith(_DVS128_NAMES):
        return _dvs128(address, t)
    for name, size in _DAVIS_SIZES.items():
        if sensor.lower().startswith(name):
            return _davis(address, t, size)
    raise ValueError(f"it is from a {sensor}, and AEDAT 2.0 is read for the DVS128 and DAVIS only")


# Both layouts follow jAER, which writes these files: columns are mirrored, and rows count upwards.


def _dvs128(address: Ints, t: Ints) -> Decoded:
    if np.any(address & ~_DVS128_MARKERS >= 2 * _DVS128_SIDE**2):
        raise ValueError(
            "its addresses are not those of a DVS128, and its header names no other sensor"
        )
    pixels = address & _DVS128_MARKERS == 0
    address, last = address[pixels], _DVS128_SIDE - 1
    x, y = last - (address >> 1 & last), last - (address >> 8)
    return Decoded(x, y, t[pixels], address & 1 == 0, (_DVS128_SIDE, _DVS128_SIDE), clock_bits=32)


def _davis(address: Ints, t: Ints, size: tuple[int, int]) -> Decoded:
    pixels = address & _DAVIS_MARKERS == 0
    address = address[pixels]
    x, y = size[0] - 1 - (address >> 12 & 0x3FF), size[1] - 1 - (address >> 22)
    return Decoded(x, y, t[pixels], address >> 11 & 1, size, clock_bits=32)


def _nmnist(data: bytes) -> Decoded:
    x, y, high, middle, low = _records(data, 5).astype(np.int64).T
    overflow = y == _NMNIST_OVERFLOW_ROW
    t = ((high & 0x7F) << 16 | middle << 8 | low) + _NMNIST_OVERFLOW_US * np.cumsum(overflow)
    # The format has no header, so only its content can tell it from any other .bin file.
    far_back = np.count_nonzero(np.diff(t[~overflow]) < -_NMNIST_FAR_BACK_US)
    if y.max() > _NMNIST_OVERFLOW_ROW or far_back > 1 + len(t) // 10 or not data.strip(b"\0"):
        raise ValueError("its format is unknown: it does not hold N-MNIST or N-Caltech events")
    pixels = ~overflow
    return Decoded(x[pixels], y[pixels], t[pixels], high[pixels] >> 7, clock_bits=23)


def _aedat4(path: Path) -> Decoded:
    if find_spec("aedat") is None:
        raise ImportError(
            f"reading the AEDAT 4 file {str(path)!r} needs the package aedat: "
            "pip install 'pynn-neuromorph[events]'"
        )
    _check_aedat4_is_whole(path)
    script = Path(__file__).with_name("aedat4_process.py")
    result = subprocess.run(
        [sys.executable, "-P", script, path],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = repr(said[:200]) if result.returncode == 1 else "a crash"
        raise ValueError(f"the file is damaged: the AEDAT 4 decoder ended with {cause}")
    with np.load(io.BytesIO(result.stdout)) as arrays:
        sizes, events = arrays["sizes"].tolist(), arrays["events"]
    if len(sizes) > 1:
        raise ValueError(f"it holds {len(sizes)} event streams, and only one can be read")
    if len(events) == 0:
        raise ValueError("it holds no events")
    return decode_array(events)._replace(size=tuple(sizes[0]), in_recorded_order=True)


def _check_aedat4_is_whole(path: Path) -> None:
    """The decoder takes the end of the file for the end of the recording, wherever it comes."""
    length = path.stat().st_size
    with path.open("rb") as file:

        def number(kind: str, at: int) -> int:
            if not 0 <= at <= length - struct.calcsize(kind):
                raise ValueError(f"the file is truncated or damaged: it ends at byte {length}")
            file.seek(at)
            return int(struct.unpack(kind, file.read(struct.calcsize(kind)))[0])

        # The header is a FlatBuffers table, whose second field says where the packets end.
        header = len(_AEDAT4_MAGIC) + 4
        table = header + number("<I", header)
        fields = table - number("<i", table)
        field = number("<H", fields + 6) if number("<H", fields) >= 8 else 0
        end = number("<q", table + field) if field else -1
        position = header + number("<I", header - 4)
        while position < (end if end >= 0 else length):
            position += 8 + number("<I", position + 4)
        number("B", position - 1)
