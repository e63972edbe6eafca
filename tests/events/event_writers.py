"""Writes events in each format, from its published layout."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parents[3] / "shared" / "data" / "events"
YEAR_2020_US = 1_589_163_147_368_868
FIELDS = [("x", "<i8"), ("y", "<i8"), ("t", "<i8"), ("p", "<i8")]


def random_events(seed, first=1000, n=None, size=(128, 128)):
    rng = np.random.default_rng(seed)
    events = np.zeros(n or rng.integers(1, 300), FIELDS)
    for name, top in zip("xyp", (*size, 2)):
        events[name] = rng.integers(top, size=len(events))
    events["t"] = first + np.cumsum(rng.integers(1, 200, len(events)))
    return events


def aedat2_bytes(address, t, header=b""):
    records = np.column_stack([address, np.mod(t, 2**32)]).astype(">u4")
    return b"#!AER-DAT2.0\r\n# Timestamps tick is 1 us\r\n" + header + records.tobytes()


def dvs128(e):
    return aedat2_bytes(256 * (127 - e["y"]) + 2 * (127 - e["x"]) + 1 - e["p"], e["t"])


def davis(e):
    address = (259 - e["y"]) << 22 | (345 - e["x"]) << 12 | e["p"] << 11
    return aedat2_bytes(address, e["t"], b"# AEChip: eu.seebetter.ini.chips.davis.Davis346red\n")


def nmnist(e):
    words = e["x"] << 32 | e["y"] << 24 | e["p"] << 23 | e["t"] % 2**23
    return b"".join(int(word).to_bytes(5, "big") for word in words)


def aedat4(e, cameras=1, closed=True):
    """Uncompressed, 50 events to a packet, with the FlatBuffers tables laid out by hand."""
    pytest.importorskip("aedat")
    packets = b""
    for part in np.split(e, range(50, len(e), 50)):
        table = struct.pack("<I4sHHHxxiII", 16, b"EVTS", 6, 8, 4, 8, 4, len(part))
        table += b"".join(struct.pack("<qhh?xxx", t, x, y, p) for x, y, t, p in part.tolist())
        packets += struct.pack("<iII", 0, len(table) + 4, len(table)) + table
    streams = "".join(
        f'<node name="{n}" path="/outInfo/{n}/"><attr key="typeIdentifier" type="string">EVTS'
        f'</attr><node name="info" path="/outInfo/{n}/info/"><attr key="sizeX" type="int">128'
        '</attr><attr key="sizeY" type="int">128</attr></node></node>'
        for n in range(cameras)
    )
    xml = f'<dv version="2.0"><node name="outInfo" path="/outInfo/">{streams}</node></dv>'.encode()
    length = 48 + len(xml) + 1
    end = 18 + length + len(packets) if closed else -1
    header = struct.pack("<II4s6x5H", length, 24, b"IOHE", 10, 20, 4, 8, 16)
    header += struct.pack("<iiqII", 10, 0, end, 4, len(xml)) + xml + b"\0"
    return b"#!AER-DAT4.0\r\n" + header + packets


def npy(e):
    header = repr({"descr": FIELDS, "fortran_order": False, "shape": e.shape}).encode() + b"\n"
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + e.tobytes()


def packet(kind, body, size=8, wrap=0, spare=0, source=1):
    count = len(body) // size
    header = struct.pack("<2H6I", kind, source, size, 4, wrap, count + spare, count, count)
    return header + body + b"\xff" * size * spare


AEDAT3_HEADER = b"#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: DVS128\r\n#!END-HEADER\r\n"


def aedat3(e):
    """With inertial samples, a rejected event and spare room in between."""
    data = AEDAT3_HEADER
    for part in np.split(e, np.flatnonzero(np.diff(e["t"] >> 31)) + 1):
        words = [part["x"] << 17 | part["y"] << 2 | part["p"] << 1 | 1, part["t"] % 2**31]
        body = struct.pack("<2I", 5 << 17, 7) + np.column_stack(words).astype("<u4").tobytes()
        data += packet(3, b"\1" * 36, size=36) + packet(1, body, wrap=part["t"][0] >> 31, spare=2)
    return data


def dat(e):
    words = np.column_stack([e["t"] % 2**32, e["p"] << 28 | e["y"] << 14 | e["x"]])
    header = b"% Data file containing CD events.\n% Version 2\n% Width 128\n% Height 128\n\x0c\x08"
    return header + words.astype("<u4").tobytes()


def evt2(e):
    words = [1 << 28 | 77]  # an event from before the first timestamp
    for x, y, t, p in e.tolist():
        trigger = 0xA << 28 | 1
        words += [8 << 28 | (t >> 6) % 2**28, trigger, p << 28 | t % 64 << 22 | x << 11 | y]
    return b"% evt 2.0\n% geometry 128x128\n% end\n" + np.array(words, "<u4").tobytes()


def evt21(e, order="little"):
    words = []
    for x, y, t, p in e.tolist():
        event = p << 60 | t % 64 << 54 | x // 32 * 32 << 43 | y << 32 | 1 << x % 32
        words += [8 << 60 | (t >> 6) % 2**28 << 32, event]
    halves = np.array(words, "<u8").view("<u4").reshape(-1, 2)
    header = f"% endianness {order}\n% format EVT21;height=128;width=128\n% end\n"
    return header.encode() + halves[:, :: -1 if order == "legacy" else 1].tobytes()


def evt21_legacy(e):
    return evt21(e, "legacy")


def evt3(e):
    """Every other event is the third of a vector."""
    pytest.importorskip("evt3")
    words = []
    for k, (x, y, t, p) in enumerate(e.tolist()):
        words += [0x8000 | (t >> 12) % 4096, 0x6000 | t % 4096, y]
        as_vector = [0x3000 | p << 11 | x - 2, 0x4000 | 1 << 2]
        words += as_vector if k % 2 and x > 1 else [0x2000 | p << 11 | x]
    return b"% format EVT3;height=128;width=128\n" + np.array(words, "<u2").tobytes()


def csv(e):
    return ("x,y,t,p\n" + "".join(f"{x},{y},{t},{p}\n" for x, y, t, p in e.tolist())).encode()


def npz_bytes(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def npz(e):
    return npz_bytes(**{name: e[name] for name in "xytp"})


def hdf5_bytes(fill):
    file = io.BytesIO()
    with pytest.importorskip("h5py").File(file, "w") as root:
        fill(root)
    return file.getvalue()


def hdf5(e):
    return hdf5_bytes(lambda root: root.update({f"events/{name}": e[name] for name in "xytp"}))


def assert_same(events, expected):
    expected = expected[np.argsort(expected["t"], kind="stable")]
    np.testing.assert_array_equal(events.x, expected["x"])
    np.testing.assert_array_equal(events.y, expected["y"])
    np.testing.assert_array_equal(events.on, expected["p"] == 1)
    np.testing.assert_array_equal(events.t, (expected["t"] - expected["t"][0]) / 1000)
