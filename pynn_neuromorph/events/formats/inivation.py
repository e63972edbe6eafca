"""The AEDAT files of iniVation's cameras: versions 2.0, 3.1 and 4."""

import io
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np

from ...arrays import Ints, concatenate
from .arrays import decode_array
from .decoded import Decoded, are_strays, records, require_package

AEDAT4_MAGIC = b"#!AER-DAT4.0\r\n"
# jAER closes its header with a line of its own, and lets any byte into the lines before it.
_CLOSED_HEADER = re.compile(rb"(?:#[^\n]*\n)*?#End Of ASCII Header\r?\n", re.IGNORECASE)
# Older files have no such line. An event can start with "#" too, and its fourth byte is zero.
_OPEN_HEADER = re.compile(rb"(?:#[^\0\n]*\n)*")
_AEDAT2_EVENT_BYTES = 8
_SENSOR_LINE = re.compile(rb"^#\s*AEChip:\s*(?:\w+\.)*(\w+)", re.MULTILINE)
_DAVIS_NAME = re.compile(r"davi?s?_?(\d+)", re.IGNORECASE)  # converters misspell it
_DAVIS_SIZES = {"128": (128, 128), "240": (240, 180), "346": (346, 260), "640": (640, 480)}
_DVS128_NAMES = ("dvs128", "tmpdiff128")
_DVS128_SIDE = 128
_DVS128_MARKERS = 1 << 31 | 1 << 15  # synchronisation pulses
_DAVIS_MARKERS = 1 << 31 | 1 << 10  # frames, inertial samples and external inputs
_END_OF_HEADER = re.compile(rb"#!END-HEADER\r?\n")
# An AEDAT 3.1 packet starts with the type and the source of its events, their size, the place of
# the timestamp in each, the wraps of the clock, and the counts of places, events and valid events.
_PACKET_HEADER = struct.Struct("<2H6I")
_POLARITY_PACKET = 1
_POLARITY_BYTES = 8


def _sensor_size(name: str) -> tuple[int, int] | None:
    if name.lower().startswith(_DVS128_NAMES):
        return _DVS128_SIDE, _DVS128_SIDE
    davis = _DAVIS_NAME.match(name)
    return _DAVIS_SIZES.get(davis[1]) if davis else None


def _aedat2_header(data: bytes) -> bytes:
    if closed := _CLOSED_HEADER.match(data):
        return closed[0]
    lines = _OPEN_HEADER.match(data)
    header = lines[0] if lines else b""
    if data.startswith(b"#", len(header)) and data.find(b"\0", len(header)) < 0:
        raise ValueError("the file is truncated within its header")
    # The address of some DAVIS pixels starts like an empty comment. Only the length tells which.
    shorter = header.removesuffix(b"#\n") if header.endswith(b"\n#\n") else header
    return header if (len(data) - len(shorter)) % _AEDAT2_EVENT_BYTES else shorter


def decode_aedat2(data: bytes, size: tuple[int, int] | None) -> Decoded:
    """`size` is the user's. A DAVIS needs it if the header does not name the chip."""
    header = _aedat2_header(data)
    body = records(memoryview(data)[len(header) :], _AEDAT2_EVENT_BYTES)
    address, t = body.view(">u4").astype(np.int64).T
    named = _SENSOR_LINE.search(header)
    sensor = named[1].decode() if named else ""
    too_wide = address & ~_DVS128_MARKERS >= 2 * _DVS128_SIDE**2
    fits_dvs128 = are_strays(int(too_wide.sum()), len(address))
    if sensor.lower().startswith(_DVS128_NAMES) or (not sensor and fits_dvs128):
        return _dvs128(address, t)
    if known := _sensor_size(sensor):
        return _davis(address, t, known)
    if size is None:
        cause = f"it is from a {sensor}, and AEDAT 2.0 is read for the DVS128 and DAVIS only"
        if not sensor:
            cause = "its addresses are not those of a DVS128, and its header names no other sensor"
        raise ValueError(f"{cause}. If it is from a DAVIS, pass size=(width, height)")
    doubts = (f"it is from a {sensor}, whose addresses are read as those of a DAVIS.",)
    return _davis(address, t, size)._replace(doubts=doubts if sensor else ())


# Both layouts follow jAER, which writes these files: columns are mirrored, and rows count upwards.


def _dvs128(address: Ints, t: Ints) -> Decoded:
    pixels = address & _DVS128_MARKERS == 0
    address, last = address[pixels], _DVS128_SIDE - 1
    x, y = last - (address >> 1 & last), last - (address >> 8)
    return Decoded(x, y, t[pixels], address & 1 == 0, (_DVS128_SIDE, _DVS128_SIDE), clock_bits=32)


def _davis(address: Ints, t: Ints, size: tuple[int, int]) -> Decoded:
    pixels = address & _DAVIS_MARKERS == 0
    address = address[pixels]
    x, y = size[0] - 1 - (address >> 12 & 0x3FF), size[1] - 1 - (address >> 22)
    return Decoded(x, y, t[pixels], address >> 11 & 1, size, clock_bits=32)


def decode_aedat3(data: bytes) -> Decoded:
    if not (end := _END_OF_HEADER.search(data)):
        raise ValueError("the file is truncated or damaged within its header")
    header = data[: end.start()].decode("latin-1")
    if (form := re.search(r"^#Format: *(.*?)\s*$", header, re.MULTILINE)) and form[1] != "RAW":
        raise ValueError(f"its packets are compressed ({form[1][:40]!r}), and only RAW is read")
    packets, wraps, sources = [], [], set()
    position = end.end()
    while position < len(data):
        start = position + _PACKET_HEADER.size
        if start > len(data):
            raise ValueError(f"the file is truncated in the packet at byte {position}")
        kind, source, size, _, wrap, places, count, _ = _PACKET_HEADER.unpack_from(data, position)
        if start + places * size > len(data):
            raise ValueError(
                f"the file is truncated or damaged: the packet at byte {position} declares "
                f"{places * size} bytes, and {len(data) - start} are left"
            )
        if kind == _POLARITY_PACKET:
            if size != _POLARITY_BYTES or count > places or wrap >= 1 << 31:
                raise ValueError(f"the packet at byte {position} is damaged")
            packets.append(np.frombuffer(data, "<u4", 2 * count, start))
            wraps.append(np.full(count, wrap))
            sources.add(source)
        position = start + places * size
    if len(sources) > 1:
        raise ValueError(f"it holds {len(sources)} event streams, and only one can be read")
    address, t = concatenate(packets, np.int64).reshape(-1, 2).T
    t = concatenate(wraps, np.int64) << 31 | t
    # A file that was recorded anew from another keeps that one's camera as "#-Source".
    cameras = re.findall(rf"^#-?Source {min(sources, default=0)}: *(\w+)", header, re.MULTILINE)
    size = next(filter(None, map(_sensor_size, cameras)), None)
    events = Decoded(address >> 17, address >> 2 & 0x7FFF, t, address >> 1 & 1, size)
    return events.only(address & 1 == 1)  # filters clear this bit of the events that they reject


def decode_aedat4(path: Path) -> Decoded:
    require_package("aedat", "AEDAT 4", path)
    _check_aedat4_is_whole(path)
    script = Path(__file__).with_name("aedat4_process.py")
    result = subprocess.run(
        [sys.executable, "-P", script, path],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if said.endswith(("unsupported stream type", "unknown frame format")):
            raise ValueError(
                f"it is damaged, or holds data that the package aedat cannot pass over ({said}). "
                "Export its events alone"
            )
        cause = repr(said[:200]) if result.returncode == 1 else "a crash"
        raise ValueError(f"the file is damaged: the AEDAT 4 decoder ended with {cause}")
    with np.load(io.BytesIO(result.stdout)) as arrays:
        sizes, events = arrays["sizes"].tolist(), arrays["events"]
    if len(sizes) > 1:
        raise ValueError(f"it holds {len(sizes)} event streams, and only one can be read")
    if len(events) == 0:
        raise ValueError("it holds no events")
    return decode_array(events)._replace(size=tuple(sizes[0]), from_camera=True, time_power=0)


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
        header = len(AEDAT4_MAGIC) + 4
        table = header + number("<I", header)
        fields = table - number("<i", table)
        field = number("<H", fields + 6) if number("<H", fields) >= 8 else 0
        end = number("<q", table + field) if field else -1
        position = header + number("<I", header - 4)
        while position < (end if end >= 0 else length):
            position += 8 + number("<I", position + 4)
        number("B", position - 1)
