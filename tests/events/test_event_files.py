import struct
import sys
from pathlib import Path

import numpy as np
import pytest

from pynn_neuromorph.events import read_events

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


SUFFIXES = {dvs128: ".aedat", davis: ".aedat", nmnist: ".bin", aedat4: ".aedat4", npy: ".npy"}


def rounds(write, count):
    """Fewer for AEDAT 4, where each reading starts a process."""
    return count // 12 if write is aedat4 else count


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, suffix, **options):
        path = tmp_path / f"my récording{suffix}"
        path.write_bytes(data)
        return read_events(path, **options)

    return write_and_read


def assert_same(events, expected):
    expected = expected[np.argsort(expected["t"], kind="stable")]
    np.testing.assert_array_equal(events.x, expected["x"])
    np.testing.assert_array_equal(events.y, expected["y"])
    np.testing.assert_array_equal(events.on, expected["p"] == 1)
    np.testing.assert_array_equal(events.t, (expected["t"] - expected["t"][0]) / 1000)


@pytest.mark.parametrize(
    ("name", "count", "size", "first", "last"),
    [
        ("dvs128-short.aedat", 10_615, (128, 128), 171754426, 177119891),
        ("dvs128-long.aedat", 62_274, (128, 128), 305545666, 317618990),
        ("davis346.aedat4", 6_676, (346, 260), YEAR_2020_US, 1589163147538809),
        ("ncaltech-face.bin", 67_445, (151, 173), 6, 299364),
    ],
)
def test_public_recordings(name, count, size, first, last):
    if not (DATA / name).exists():
        pytest.skip(f"the public recording {name} is not in {DATA}")
    if name.endswith("4"):
        pytest.importorskip("aedat")
    events = read_events(DATA / name)
    assert (len(events), events.width, events.height) == (count, *size)
    assert (events.origin_us, events.t[0], events.t[-1]) == (first, 0, (last - first) / 1000)
    assert np.all(np.diff(events.t) >= 0)
    assert sum(map(len, events.spike_times(pool=8))) == count


@pytest.mark.parametrize("write", SUFFIXES)
def test_random_recordings_read_back_though_they_step_back(write, read):
    for seed in range(rounds(write, 25)):
        written = random_events(seed)
        written["t"][5::17] -= 900
        assert_same(read(write(written), SUFFIXES[write]), written)


@pytest.mark.parametrize(
    ("write", "edge"),
    [(dvs128, 2**31), (dvs128, 2**32), (davis, 2**32), (nmnist, 2**23), (aedat4, YEAR_2020_US)],
)
def test_time_goes_on_across_a_wrap_and_in_2020(write, edge, read):
    for seed in range(rounds(write, 25)):
        written = random_events(seed, first=edge - 5000, n=100)
        after = np.searchsorted(written["t"], edge)
        written["t"][after + 1] = edge - 3  # a step back across the wrap
        assert_same(read(write(written), SUFFIXES[write]), written)


def test_a_clock_that_was_reset_goes_on_with_a_warning(read):
    written = random_events(0, n=4)
    written["t"] = [9_000_000, 9_002_000, 10, 1010]
    with pytest.warns(UserWarning, match="récording.aedat' was reset 1 time, first at event 2"):
        events = read(dvs128(written), ".aedat")
    assert events.t.tolist() == [0, 2, 2, 3]
    assert events.x.tolist() == written["x"].tolist()


def test_what_is_not_a_pixel_event_is_passed_over(read):
    assert read(aedat2_bytes([0, 1 << 15, 1 << 31, 1], range(4)), ".dat").t.tolist() == [0, 0.003]
    frames = aedat2_bytes([1 << 31 | 77, 0, 1 << 10], range(3), b"# AEChip: a.b.DAVIS240C\r\n")
    events = read(frames, ".aedat")
    assert (events.x.tolist(), events.y.tolist(), events.width) == ([239], [179], 240)


def test_an_event_that_starts_like_a_header_line_is_kept(read):
    written = random_events(1, first=0x0A0A00, n=20)
    written["y"][0] = 259 - (ord("#") << 2)
    assert_same(read(davis(written), ".aedat"), written)


def test_nmnist_overflow_marks_add_8192_microseconds(read):
    written = np.array([(1, 2, 8000, 1), (0, 240, 0, 0), (3, 4, 8, 0)], FIELDS)
    events = read(nmnist(written), ".BIN", size=34)
    assert (events.t.tolist(), events.x.tolist(), events.height) == ([0, 0.2], [1, 3], 34)


@pytest.mark.parametrize(
    ("write", "record"), [(dvs128, 8), (davis, 8), (nmnist, 5), (aedat4, None), (npy, None)]
)
def test_every_cut_that_can_be_seen_is_refused_by_name(write, record, read):
    whole = write(random_events(2, n=10 if record else 52))
    header = len(whole) - 10 * record if record else 0
    for length in range(1, len(whole)):
        if record and length > header and (length - header) % record == 0:
            continue  # these formats don't state their length
        causes = "truncated|holds no events" + "|unknown" * (write is npy and length < 6)
        with pytest.raises(ValueError, match=f"récording.*({causes})"):
            read(whole[:length], SUFFIXES[write])


def test_an_aedat4_recording_that_was_never_closed_is_read(read):
    written = random_events(3, n=120)
    assert_same(read(aedat4(written, closed=False), ".aedat4"), written)
    with pytest.raises(ValueError, match="truncated"):
        read(aedat4(written, closed=False)[:-5], ".aedat4")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("write", SUFFIXES)
def test_damaged_bytes_give_valid_events_or_an_error_that_names_the_file(write, read):
    rng = np.random.default_rng(4)
    whole = np.frombuffer(write(random_events(4, n=20)), np.uint8)
    for _ in range(rounds(write, 150)):
        damaged = whole.copy()
        damaged[rng.integers(len(whole), size=2)] = rng.integers(256, size=2)
        try:
            events = read(damaged.tobytes(), SUFFIXES[write])
        except ValueError as error:
            assert "récording" in str(error)
        else:
            assert np.all(np.diff(events.t) >= 0)
            assert np.all((events.x >= 0) & (events.x < events.width))
            assert np.all((events.y >= 0) & (events.y < events.height))


@pytest.mark.parametrize(
    ("data", "suffix", "cause"),
    [
        (b"", ".aedat", "the file is empty"),
        (b"", ".bin", "the file is empty"),
        (b"x,y,t,p\n1,2,3,1\n", ".csv", "format is unknown"),
        (b"<html>This page was not found on the server</html>" * 3, ".bin", "format is unknown"),
        (np.random.default_rng(0).bytes(5000), ".bin", "format is unknown"),
        (bytes(5000), ".bin", "format is unknown"),
        (b"#!AER-DAT3.1\r\n", ".aedat", "it is AEDAT 3.1"),
        (aedat2_bytes([], []), ".aedat", "holds no events"),
        (aedat2_bytes([1 << 22], [0]), ".aedat", "not those of a DVS128"),
        (aedat2_bytes([1], [0], b"# AEChip: a.CochleaAMS1c\n"), ".aedat", "from a CochleaAMS1c"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named_with_the_cause(data, suffix, cause, read):
    with pytest.raises(ValueError, match=f"récording{suffix}': .*{cause}"):
        read(data, suffix)


def test_missing_things_are_named(tmp_path, read, monkeypatch):
    with pytest.raises(FileNotFoundError, match="nowhere.aedat"):
        read_events(tmp_path / "nowhere.aedat")
    monkeypatch.setitem(sys.modules, "aedat", None)
    with pytest.raises(ImportError, match=r"récording.*pynn-neuromorph\[events\]"):
        read(b"#!AER-DAT4.0\r\n", ".aedat4")


def test_a_file_that_crashes_the_aedat4_decoder_is_only_an_error(read):
    whole = aedat4(random_events(0))
    with pytest.raises(ValueError, match="récording.aedat4': the file is damaged"):
        read(whole.replace(b"<dv ", b"<\xff\xff "), ".aedat4")


def test_two_cameras_are_not_mixed(read):
    with pytest.raises(ValueError, match="2 event streams"):
        read(aedat4(random_events(0), cameras=2), ".aedat4")


@pytest.mark.parametrize(
    "fields",
    [
        [("x", "i2"), ("y", "i2"), ("t", "i8"), ("p", "?")],
        [("t", "u8"), ("x", "u1"), ("y", "u1"), (("p", "on"), "?")],
        [("p", "f4"), ("y", "f4"), ("x", ">f8"), ("t", "f8"), ("label", "U3")],
    ],
)
def test_structured_arrays_in_any_order_and_type(fields):
    written = random_events(5, first=YEAR_2020_US, n=200)
    written["t"][100:] += 60_000_000
    array = np.zeros(len(written), fields)
    for name in "xytp":
        array[name] = written[name]
    np.random.default_rng(5).shuffle(array)
    before = array.copy()
    events = read_events(array, size=(128, 130, 2))
    assert_same(events, written)
    assert (events.width, events.height) == (128, 130)
    assert np.array_equal(array, before)


def test_arrays_with_signed_polarity_a_32_bit_clock_or_no_events():
    fields = [("x", int), ("y", int), ("t", "i4"), ("p", int)]
    events = read_events(np.array([(0, 0, 2**31 - 1000, -1), (1, 0, -(2**31), 1)], fields))
    assert (events.t.tolist(), events.on.tolist()) == ([0, 1], [False, True])
    nothing = read_events(np.zeros(0, fields), size=2)
    assert [len(train) for train in nothing.spike_times()] == [0] * 4


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ((-1, 0, 0, 0), "event 0 has x = -1"),
        ((0, 34, 0, 0), "y = 34, .* 0 to 33"),
        ((0.5, 0, 0, 0), "x = 0.5"),
        ((0, 0, np.nan, 0), "t holds NaN"),
        ((0, 0, 0, 2), "polarity"),
    ],
)
def test_bad_arrays_are_refused(event, cause):
    with pytest.raises(ValueError, match=cause):
        read_events(np.array([event], [(name, float) for name in "xytp"]), size=34)


def test_other_objects_are_refused():
    with pytest.raises(ValueError, match="lack x, y, t, p"):
        read_events(np.zeros((5, 4)))
    with pytest.raises(TypeError, match="not a tuple"):
        read_events((random_events(0), "label"))
