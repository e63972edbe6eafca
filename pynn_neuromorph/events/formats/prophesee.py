"""Prophesee's files: .dat, and .raw in the encodings EVT 2.0, 2.1 and 3.0."""

import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from .decoded import Decoded, records, require_package
from .fields import check_count

# The events can start with "% " too. So a line counts if it starts with a word, or if another line
# or the type and size of a .dat file's events follow it.
_HEADER_LINE = re.compile(
    rb"% (?=\s*[A-Za-z]\w+[\s:]|[^\n]*\n(?:% |.\x08))([^\x00-\x08\x0a-\x1f]*)\r?\n"
)
_ENCODINGS = {"EVT2": "2.0", "EVT21": "2.1", "EVT3": "3.0"}
_VGA, _HD = (640, 480), (1280, 720)
# Older files may state neither encoding nor size. Prophesee's own reader (OpenEB) then takes both
# from the number of the camera system.
_SYSTEMS = {
    **dict.fromkeys((21, 23, 25, 28, 29, 33, 34, 35, 41, 151, 153, 161, 162), ("2.0", _VGA)),
    **dict.fromkeys((26, 31, 39), ("2.0", _HD)),
    40: ("3.0", _VGA),
    **dict.fromkeys((30, 46, 48, 49, 50), ("3.0", _HD)),
}
_FIRST_LITTLE_ENDIAN_SYSTEM = 55
_INTEGRATOR_KEYS = ("integrator_name", "camera_integrator_name", "plugin_integrator_name")
# Failing that, the name of the sensor's plug-in gives the size.
_SENSOR_SIZES = {"genx320": (320, 320), "gen3": _VGA, "gen4": _HD, "imx636": _HD}
_DAT_PIXEL_TYPES = (0x00, 0x0C)
_DAT_EVENT_BYTES = 8
# The top four bits of an EVT 2 word say what it is.
_OFF, _ON, _TIME_HIGH = 0x0, 0x1, 0x8
_EVT2_CLOCK_BITS = 34
# Those of an EVT 3 word. A row of grey levels, from an ATIS sensor, has no changes of brightness.
_ROW, _GREY_ROW, _PIXEL, _VECTOR_START, _VECTOR_12, _VECTOR_8 = range(6)
_EVT3_TIME_HIGHS = 1 << 12


def is_prophesee(start: bytes, path: Path) -> bool:
    """Text lists can have such a header too."""
    header, end = _header(start)
    suffix, rest = path.suffix.lower(), start[end:]
    if not start.startswith(b"% "):
        return False
    if suffix == ".raw" or (_encoding(header) and suffix not in (".csv", ".txt")):
        return True
    return _has_event_size(rest) or (suffix == ".dat" and len(rest) < 2)


def _has_event_size(body: bytes | memoryview) -> bool:
    return body[1:2] == bytes([_DAT_EVENT_BYTES])


def decode_prophesee(path: Path) -> Decoded:
    data = path.read_bytes()
    header, end = _header(data)
    body, encoding = memoryview(data)[end:], _encoding(header)
    is_dat = path.suffix.lower() == ".dat"
    if re.fullmatch(rb"%( [ -~]*)?", body):
        raise ValueError("the file is truncated within its header")
    # A .dat file that was converted from a .raw one can have kept its header.
    if is_dat and ("version" in header or _has_event_size(body)):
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


def _system(header: dict[str, str]) -> int:
    """The number of the camera system. It is 0 if there is none, or if it is another maker's."""
    number = header.get("system_id", "")
    is_own = all(header.get(key, "Prophesee") == "Prophesee" for key in _INTEGRATOR_KEYS)
    return int(number) if is_own and number.isdecimal() else 0


def _format_options(header: dict[str, str]) -> dict[str, str]:
    """Those of a line such as "% format EVT21;endianness=legacy;height=320;width=320"."""
    return dict(re.findall(r";\s*(\w+)=(\w+)", header.get("format", "")))


def _encoding(header: dict[str, str]) -> str:
    name = header.get("format", "").partition(";")[0]
    if name.startswith("EVT"):
        return _ENCODINGS.get(name, name)
    if not name and "evt" not in header and _system(header) in _SYSTEMS:
        return _SYSTEMS[_system(header)][0]
    return header.get("evt", "")


def _sensor_size(header: dict[str, str]) -> tuple[int, int] | None:
    options = _format_options(header)
    for width, height in (
        (header.get("width", ""), header.get("height", "")),
        (options.get("width", ""), options.get("height", "")),
        header.get("geometry", "").partition("x")[::2],
    ):
        if width.isdecimal() and height.isdecimal():
            return int(width), int(height)
    if _system(header) in _SYSTEMS:
        return _SYSTEMS[_system(header)][1]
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
    halves = records(body, 8).view("<u4").T
    words, masks = halves if _endianness(header, halves) == "legacy" else halves[::-1]
    groups, places = _evt2(words)
    bits = np.unpackbits(masks[places].view(np.uint8), bitorder="little").reshape(-1, 32)
    check_count(int(np.count_nonzero(bits)))
    group, offset = np.nonzero(bits)
    events = groups.only(group)
    return events._replace(x=events.x + offset)


def _endianness(header: dict[str, str], halves: Array) -> str:
    """In the order "legacy", the upper half of each 64-bit word comes first."""
    order = _format_options(header).get("endianness") or header.get("endianness")
    if not order and _system(header):
        order = "legacy" if _system(header) < _FIRST_LITTLE_ENDIAN_SYSTEM else "little"
    if not order:  # a TIME_HIGH word has an empty lower half, which shows the order
        first, second = np.count_nonzero((halves >> 28 == _TIME_HIGH) & (halves[::-1] == 0), axis=1)
        if max(first, second) > 10 * min(first, second):
            order = "legacy" if first > second else "little"
    if order not in ("little", "legacy"):
        raise ValueError(
            "neither its header nor its events show the endianness of EVT 2.1. The header needs "
            "a line '% endianness little' or '% endianness legacy'"
        )
    return order


def _evt3(body: memoryview, path: Path) -> Decoded:
    require_package("evt3", "EVT 3.0", path)
    import evt3

    words = _plain_evt3(records(body, 2).view("<u2")[:, 0])
    # The encoding's full range, so that all addresses come through to our own check.
    events = evt3.Decoder(sensor_width=2048, sensor_height=2048).feed(words.tobytes())
    return Decoded(events.x, events.y, events.t, events.p)


def _plain_evt3(words: Array) -> Array:
    """The words, put so that the package evt3 reads them as Prophesee's own decoder does."""
    kind = (words >> 12).astype(np.uint8)
    clocks = np.flatnonzero(kind == _TIME_HIGH)
    if len(clocks) == 0:
        return words[:0]
    words, kind, clocks = words[clocks[0] :], kind[clocks[0] :], clocks - clocks[0]

    # The package would put a pixel whose row or column is not yet known at 0.
    is_vector = (kind == _VECTOR_12) | (kind == _VECTOR_8)
    is_row = kind <= _GREY_ROW
    in_row = np.append(False, kind[is_row] == _ROW)[np.cumsum(is_row, dtype=np.uint32)]
    kept = in_row | ~(is_vector | (kind == _PIXEL))
    kept &= ~is_vector | np.logical_or.accumulate(kind == _VECTOR_START)

    # Sensors repeat TIME_HIGH, and at each the package would clear the low bits of the time.
    steps = np.diff(words[clocks].astype(np.int32))
    kept[clocks[1:][steps == 0]] = False

    # It sees a wrap only from the highest values to the lowest, and so not where data were lost.
    wraps = clocks[1:][steps <= -_EVT3_TIME_HIGHS // 2].repeat(2)
    whole_wraps = _TIME_HIGH << 12 | np.resize([_EVT3_TIME_HIGHS - 1, 0], len(wraps))
    return np.insert(words, wraps, whole_wraps)[np.insert(kept, wraps, True)]
