"""Prophesee's files: .dat, and .raw in the encodings EVT 2.0, 2.1 and 3.0."""

import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from .decoded import Decoded, records, require_package
from .fields import check_count

# The events can start with "%" too, but hardly go on as a line of text.
_HEADER_LINE = re.compile(rb"% ([^\x00-\x08\x0a-\x1f]*)\r?\n")
_ENCODINGS = {"EVT2": "2.0", "EVT21": "2.1", "EVT3": "3.0"}
# Older files state no size, but name the sensor's plug-in.
_SENSOR_SIZES = {
    "genx320": (320, 320),
    "gen3": (640, 480),
    "gen4": (1280, 720),
    "imx636": (1280, 720),
}
_DAT_PIXEL_TYPES = (0x00, 0x0C)
_DAT_EVENT_BYTES = 8
# The top four bits of an EVT 2 word say what it is.
_OFF, _ON, _TIME_HIGH = 0x0, 0x1, 0x8
_EVT2_CLOCK_BITS = 34


def is_prophesee(start: bytes, path: Path) -> bool:
    """Text lists can have such a header too."""
    header, end = _header(start)
    suffix, rest = path.suffix.lower(), start[end:]
    if not start.startswith(b"% "):
        return False
    if suffix == ".raw" or (_encoding(header) and suffix not in (".csv", ".txt")):
        return True
    has_event_size = rest[1:2] == bytes([_DAT_EVENT_BYTES])
    return has_event_size or (suffix == ".dat" and len(rest) < 2)


def decode_prophesee(path: Path) -> Decoded:
    data = path.read_bytes()
    header, end = _header(data)
    body, encoding = memoryview(data)[end:], _encoding(header)
    if re.fullmatch(rb"%( [ -~]*)?", body):
        raise ValueError("the file is truncated within its header")
    # A .dat file that was converted from a .raw one can have kept its header.
    if path.suffix.lower() == ".dat" and "version" in header:
        events = _dat(body, header)
    elif encoding == "2.0":
        events, _ = _evt2(records(body, 4).view("<u4")[:, 0])
    elif encoding == "2.1":
        events = _evt21(body, header)
    elif encoding == "3.0":
        events = _evt3(body, path)
    elif encoding or path.suffix.lower() == ".raw":
        stated = f"the encoding {encoding[:40]!r}" if encoding else "no encoding, as in '% evt 2.0'"
        raise ValueError(f"its header states {stated}. EVT 2.0, 2.1 and 3.0 can be read")
    else:
        events = _dat(body, header)
    return events._replace(size=_sensor_size(header))


def _header(data: bytes) -> tuple[dict[str, str], int]:
    """Each line's first word in lower case, with the rest of the line; and where they end."""
    header: dict[str, str] = {}
    end = 0
    while "end" not in header and (line := _HEADER_LINE.match(data, end)):
        key, _, value = line[1].decode("latin-1").strip().partition(" ")
        header[key.lower()], end = value.strip(), line.end()
    return header, end


def _encoding(header: dict[str, str]) -> str:
    name = header.get("format", "").partition(";")[0]
    return _ENCODINGS.get(name) or header.get("evt") or (name if name.startswith("EVT") else "")


def _sensor_size(header: dict[str, str]) -> tuple[int, int] | None:
    options = dict(re.findall(r"(width|height)=(\d+)", header.get("format", "")))
    for width, height in (
        (header.get("width", ""), header.get("height", "")),
        (options.get("width", ""), options.get("height", "")),
        header.get("geometry", "").partition("x")[::2],
    ):
        if width.isdecimal() and height.isdecimal():
            return int(width), int(height)
    plugin = header.get("plugin_name", "").lower()
    return next((size for name, size in _SENSOR_SIZES.items() if name in plugin), None)


def _dat(body: memoryview, header: dict[str, str]) -> Decoded:
    if header.get("version", "2") != "2":
        raise ValueError(f"it is a .dat file of version {header['version'][:20]!r}, not 2")
    if len(body) < 2:
        raise ValueError("the file is truncated within its header")
    if body[0] not in _DAT_PIXEL_TYPES or body[1] != _DAT_EVENT_BYTES:
        raise ValueError(
            f"it holds events of type {body[0]} and {body[1]} bytes, which are not those of pixels"
        )
    t, address = records(body[2:], _DAT_EVENT_BYTES).view("<u4").T
    return Decoded(address & 0x3FFF, address >> 14 & 0x3FFF, t, address >> 28 & 1, clock_bits=32)


def _evt2(words: Array) -> tuple[Decoded, Array]:
    """The events, and the place of each among the words.

    An event has the low six bits of its time. The others are in the last TIME_HIGH word before it,
    so events before the first such word have no time.
    """
    kind = words >> 28
    clock_places = np.flatnonzero(kind == _TIME_HIGH)
    places = np.flatnonzero((kind == _OFF) | (kind == _ON))
    latest = np.searchsorted(clock_places, places) - 1
    places, latest = places[latest >= 0], latest[latest >= 0]
    events = words[places]
    high = (words[clock_places] & 0x0FFFFFFF).astype(np.int64)
    t = high[latest] << 6 | events >> 22 & 0x3F
    x, y = events >> 11 & 0x7FF, events & 0x7FF
    return Decoded(x, y, t, events >> 28, clock_bits=_EVT2_CLOCK_BITS), places


def _evt21(body: memoryview, header: dict[str, str]) -> Decoded:
    """An EVT 2.0 word, with a mask that says which of the 32 pixels from its x on have fired."""
    if (order := header.get("endianness")) not in ("little", "legacy"):
        raise ValueError("its header does not state the endianness of EVT 2.1: little or legacy")
    halves = records(body, 8).view("<u4").T
    words, masks = halves if order == "legacy" else halves[::-1]
    groups, places = _evt2(words)
    bits = np.unpackbits(masks[places].view(np.uint8), bitorder="little").reshape(-1, 32)
    check_count(int(np.count_nonzero(bits)))
    group, offset = np.nonzero(bits)
    events = groups.only(group)
    return events._replace(x=events.x + offset)


def _evt3(body: memoryview, path: Path) -> Decoded:
    require_package("evt3", "EVT 3.0", path)
    import evt3

    records(body, 2)
    # The encoding's full range, so that all addresses come through to our own check.
    events = evt3.Decoder(sensor_width=2048, sensor_height=2048).feed(bytes(body))
    return Decoded(events.x, events.y, events.t, events.p)
