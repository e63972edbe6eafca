import sys

import numpy as np
import pytest
from event_writers import (
    DATA,
    FIELDS,
    YEAR_2020_US,
    aedat2_bytes,
    aedat3,
    aedat4,
    assert_same,
    csv,
    dat,
    davis,
    dvs128,
    evt2,
    evt3,
    evt21,
    evt21_legacy,
    hdf5,
    nmnist,
    npy,
    npz,
    random_events,
)

from pynn_neuromorph.events import read_events

SUFFIXES = {
    **dict.fromkeys((dvs128, davis, aedat3), ".aedat"),
    **dict.fromkeys((evt2, evt21, evt21_legacy, evt3), ".raw"),
    **{nmnist: ".bin", aedat4: ".aedat4", dat: ".dat"},
    **{csv: ".csv", npy: ".npy", npz: ".npz", hdf5: ".h5"},
}


def rounds(write, count):
    """Fewer for AEDAT 4, where each reading starts a process, and for the slow containers."""
    return count // 12 if write is aedat4 else count // 3 if write in (npz, hdf5) else count


@pytest.mark.parametrize(
    ("name", "count", "size", "first", "last"),
    [
        ("dvs128-short.aedat", 10_615, (128, 128), 171754426, 177119891),
        ("dvs128-long.aedat", 62_274, (128, 128), 305545666, 317618990),
        ("davis346.aedat4", 6_676, (346, 260), YEAR_2020_US, 1589163147538809),
        ("ncaltech-face.bin", 67_445, (151, 173), 6, 299364),
        ("sample_ncars.dat", 2_009, (78, 42), 0, 99952),  # as expelliarmus reads it
        ("evt3_sample.raw", 219_596, (1280, 720), 0xB2D000, 0xB2F261),  # its first and last clock
    ],
)
def test_public_recordings(name, count, size, first, last):
    if not (DATA / name).exists():
        pytest.skip(f"the public recording {name} is not in {DATA}")
    if name.endswith("4"):
        pytest.importorskip("aedat")
    if name.endswith("raw"):
        pytest.importorskip("evt3")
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
    [
        (dvs128, 2**31),
        (dvs128, 2**32),
        (davis, 2**32),
        (nmnist, 2**23),
        (aedat4, YEAR_2020_US),
        (aedat3, 2**31),
        (dat, 2**32),
        (evt2, 2**34),
        (evt21, 2**34),
        (csv, YEAR_2020_US),
    ],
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
    ("write", "record"),
    [(dvs128, 8), (davis, 8), (nmnist, 5), (dat, 8), (aedat3, None), (aedat4, None), (npy, None)],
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
        (b"\0\1\2\3" * 9, ".dat", "format is unknown"),
        (b"\x1f\x8b\x08\x00", ".h5.gz", "Unpack it"),
        (b"<html>This page was not found on the server</html>" * 3, ".bin", "format is unknown"),
        (np.random.default_rng(0).bytes(5000), ".bin", "format is unknown"),
        (bytes(5000), ".bin", "format is unknown"),
        (b"#!AER-DAT3.0\r\n", ".aedat", "it is AEDAT 3.0"),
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
    with pytest.raises(ImportError, match=r"récording.*pip install aedat"):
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
