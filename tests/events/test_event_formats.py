"""What is particular to one format. `test_event_files.py` has what holds for all."""

import io
import struct
import sys
import tracemalloc
import zipfile
from importlib.util import find_spec

import numpy as np
import pytest
from event_writers import (
    AEDAT3_HEADER,
    aedat2_bytes,
    aedat3,
    aedat4,
    assert_same,
    dat,
    davis,
    dvs128,
    evt2,
    evt3,
    evt21,
    hdf5,
    hdf5_bytes,
    npy,
    npz,
    npz_bytes,
    packet,
    random_events,
)

from pynn_neuromorph.events import read_events

pytestmark = pytest.mark.filterwarnings("error")
DAVIS346 = (346, 260)
DAVIS_LINE = b"# AEChip: eu.seebetter.ini.chips.davis.Davis346red\n"
ONE_EVENT = struct.pack("<2I", 5 << 17 | 6 << 2 | 3, 10)


@pytest.mark.parametrize("line", [b"", b"# AEChip: DAVI346\r\n"])
def test_a_davis_file_from_a_converter_is_read_given_its_size(line, read):
    written = random_events(0, size=DAVIS346)
    assert_same(read(davis(written).replace(DAVIS_LINE, line), ".aedat", size=DAVIS346), written)


def test_size_alone_does_not_make_a_davis(read):
    written = random_events(0, size=DAVIS346)
    with pytest.raises(ValueError, match=r"from a DAVIS, pass size="):
        read(davis(written).replace(DAVIS_LINE, b""), ".aedat")
    with pytest.warns(UserWarning, match="from a Retina, whose addresses are read as"):
        read(davis(written).replace(DAVIS_LINE, b"# AEChip: Retina\n"), ".aedat", size=DAVIS346)
    small = random_events(0)
    assert_same(read(dvs128(small), ".aedat", size=DAVIS346), small)


@pytest.mark.parametrize("write", [dvs128, davis, aedat3, dat, evt2, evt21, evt3])
def test_a_stray_address_is_passed_over_but_a_wrong_sensor_is_refused(write, read):
    written = random_events(1, n=100)
    written["y"][40] = -200 if write in (dvs128, davis) else 306  # jAER's rows count upwards
    with pytest.warns(UserWarning, match="1 of its 100 events are strays.* event 40 has y ="):
        assert_same(read(write(written), ".x"), np.delete(written, 40))
    with pytest.raises(ValueError, match="0 to 63, and .* more lie outside"):
        read(write(written), ".x", size=64)


def test_vectors_of_evt21_and_evt3_hold_several_events(read):
    words = np.array(
        [8 << 60 | 1 << 32, 1 << 60 | 3 << 54 | 64 << 43 | 9 << 32 | 0x80000005], "<u8"
    )
    events = read(b"% evt 2.1\n% endianness little\n" + words.tobytes(), ".raw")
    assert (events.x.tolist(), events.y.tolist(), events.origin_us) == ([64, 66, 95], [9] * 3, 67)
    pytest.importorskip("evt3")
    words = np.array([0x8025, 0x6003, 9, 0x3800 | 64, 0x4801, 0x5081], "<u2")  # starts with "%"
    events = read(b"% evt 3.0\n" + words.tobytes(), ".raw")
    assert (events.x.tolist(), events.origin_us) == ([64, 75, 76, 83], 0x25003)


@pytest.mark.parametrize("closing", [b"", b"#\n", b"# Serial \0\1\r\n#End Of ASCII Header\r\n"])
@pytest.mark.parametrize("x", [100, 160, 175])
def test_a_first_address_that_looks_like_a_comment_is_an_event(x, closing, read):
    """In jAER's layout, row 140 starts with "#", and columns 160 to 175 go on with a line break."""
    written = random_events(0, n=3, size=DAVIS346)
    written["x"][0], written["y"][0] = 345 - x, 259 - 140
    assert_same(read(davis(written).replace(DAVIS_LINE, DAVIS_LINE + closing), ".aedat"), written)


@pytest.mark.parametrize("first", [b"% \n\x80", b"% A\x80"])
def test_a_first_word_that_looks_like_a_header_line_is_a_timestamp(first, read):
    events = read(b"% evt 2.0\n" + first + struct.pack("<I", 1 << 28 | 65 << 11 | 266), ".raw")
    time_high = int.from_bytes(first, "little") % 2**28
    assert (events.x.tolist(), events.y.tolist(), events.origin_us) == ([65], [266], time_high * 64)


@pytest.mark.parametrize(
    ("order", "header"),
    [
        ("legacy", "% format EVT21;endianness=legacy;height=128;width=128\n"),
        ("little", "% endianness legacy\n% format EVT21;endianness=little\n"),
        ("legacy", "% evt 2.1\n% system_ID 49\n"),
        ("little", "% format EVT21\n% system_ID 64\n"),
        ("little", "% format EVT21\n% system_ID 49\n% integrator_name Other\n"),
        ("legacy", "% format EVT21\n"),
        ("little", "% format EVT21\n"),
    ],
)
def test_the_endianness_is_found_where_prophesee_looks_or_else_in_the_events(order, header, read):
    written = random_events(0)
    body = evt21(written, order).partition(b"% end\n")[2]
    assert_same(read(header.encode() + b"% end\n" + body, ".raw"), written)


@pytest.mark.parametrize(
    ("write", "system", "size"),
    [(evt2, 21, (640, 480)), (evt2, 39, (1280, 720)), (evt3, 48, (1280, 720))],
)
def test_an_old_raw_file_is_known_by_its_system(write, system, size, read):
    written = random_events(0)
    body = write(written).split(b"\n", 3 if write is evt2 else 1)[-1]
    events = read(b"%% Date 2019-01-01 10:00:00\n%% system_ID %d\n" % system + body, ".raw")
    assert_same(events, written)
    assert (events.width, events.height) == size


def test_evt3_events_before_the_first_timestamp_are_left_out(read):
    pytest.importorskip("evt3")
    words = np.array([0x6001, 7, 0x2003, 0x8025, 0x6003, 9, 0x2804], "<u2")
    events = read(b"% evt 3.0\n% end\n" + words.tobytes(), ".raw")
    assert (events.x.tolist(), events.origin_us) == ([4], 0x25003)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("8005 6100 0003 2001 8005 2002", [(1, 3, 0x5100), (2, 3, 0x5100)]),
        ("8005 6100 0003 2001 8006 2002", [(1, 3, 0x5100), (2, 3, 0x6000)]),
        ("0007 8005 6100 2001 0003 2002", [(2, 3, 0x5100)]),
        ("3020 8005 6100 0003 4001 4000 5000 2002", [(2, 3, 0x5100)]),
        ("8005 6100 1004 2001 0003 2002", [(2, 3, 0x5100)]),
        ("8F00 6100 0003 2001 8020 6007 2002", [(1, 3, 0xF00100), (2, 3, 0x1020007)]),
    ],
    ids=["same clock", "new clock", "no row", "no column", "grey row", "gap at the wrap"],
)
def test_evt3_words_mean_what_they_do_in_prophesees_decoder(words, expected, read):
    pytest.importorskip("evt3")
    body = np.array([int(word, 16) for word in words.split()], "<u2").tobytes()
    events = read(b"% evt 3.0\n% end\n" + body, ".raw")
    times = events.origin_us + np.rint(events.t * 1000)
    assert list(zip(events.x, events.y, times)) == expected


def test_an_aedat4_stream_that_stops_the_decoder_is_named(read):
    data = aedat4(random_events(0), cameras=2).replace(b">EVTS<", b">BBOX<", 1)
    with pytest.raises(ValueError, match="unsupported stream type.*Export its events alone"):
        read(data, ".aedat4")


def test_blosc_as_in_dsec_is_read_with_hdf5plugin_and_else_asks_for_it(read):
    blosc, written = 32001, random_events(0)

    def fill(root):
        for name in "xytp":
            values = written[name].astype("<i8")
            size = values.nbytes
            options = {"compression": blosc, "compression_opts": (2, 2, 8, size)}
            data = root.create_dataset(
                name, values.shape, "<i8", chunks=values.shape, allow_unknown_filter=True, **options
            )
            stored_as_it_is = struct.pack("<4B3I", 2, 1, 2, 8, size, size, size + 16)
            data.id.write_direct_chunk((0,), stored_as_it_is + values.tobytes())

    if find_spec("hdf5plugin"):
        assert_same(read(hdf5_bytes(fill), ".h5"), written)
    else:
        with pytest.raises(ValueError, match="filter 32001, which is not .*pip install hdf5plugin"):
            read(hdf5_bytes(fill), ".h5")


def test_the_offset_of_dsec_is_part_of_the_origin(read):
    e, offset = random_events(0), 49_599_300_000
    fields = {name: e[name].astype("u4") for name in "xytp"}
    grouped = {f"events/{name}": values for name, values in fields.items()}
    for data in (
        hdf5_bytes(lambda root: root.update(grouped, t_offset=offset)),
        hdf5_bytes(lambda root: root.update(events=e, t_offset=[offset])),
        npz_bytes(**fields, t_offset=offset),
    ):
        events = read(data, ".x")
        assert events.origin_us == offset + e["t"][0]
        assert events.t.tolist() == ((e["t"] - e["t"][0]) / 1000).tolist()
    with pytest.raises(ValueError, match="t_offset must be one number"):
        read(npz_bytes(**fields, t_offset=[1, 2]), ".npz")


@pytest.mark.parametrize(("size", "width"), [((700, 1, 1), 700), (700, 700), (None, 65)])
def test_events_without_a_y_are_one_row_as_in_tonics_audio_data_sets(size, width, read):
    sample = np.array([(1000, 3, 1), (2500, 64, 1)], [("t", int), ("x", int), ("p", int)])
    fields = {name: sample[name] for name in "txp"}
    for events in (read_events(sample, size), read(npz_bytes(**fields), ".npz", size=size)):
        assert (events.width, events.height, events.y.tolist()) == (width, 1, [0, 0])
        assert (events.x.tolist(), events.t.tolist()) == ([3, 64], [0.0, 1.5])
    assert len(read_events(sample[:0], (700, 1, 1)).spike_times()) == 700
    with pytest.raises(ValueError, match="lack y"):
        read(npz_bytes(**fields, row=sample["x"]), ".npz")


def test_evt3_time_goes_on_across_the_wrap(read):
    written = random_events(0, first=2**24 - 5000, n=100)
    assert_same(read(evt3(written), ".raw"), written)


def heidelberg(samples, labels):
    def fill(root):
        h5py = sys.modules["h5py"]
        for column, (name, kind) in enumerate((("times", "f2"), ("units", "u2"))):
            data = root.create_dataset(f"spikes/{name}", (len(samples),), h5py.vlen_dtype(kind))
            for k, sample in enumerate(samples):
                data[k] = sample[column]
        root["labels"] = np.array(labels, "u2")

    return hdf5_bytes(fill)


def test_heidelberg_digits_come_one_at_a_time_with_their_labels(read):
    rng = np.random.default_rng(0)
    samples = [
        (np.sort(rng.uniform(0, 1.2, n)).astype("f2"), rng.integers(690, size=n).astype("u2"))
        for n in rng.integers(1, 300, 6)
    ]
    data = heidelberg(samples, range(10, 16))
    for k, (seconds, units) in enumerate(samples):
        events = read(data, ".h5", sample=k, size=700 if k % 2 else None)
        assert (events.label, events.x.tolist()) == (10 + k, units.tolist())
        expected = (seconds.astype(float) - float(seconds[0])) * 1000
        np.testing.assert_allclose(events.t, expected, rtol=0, atol=2e-6)
        assert len(events.spike_times()) == 700
    for sample in (None, 6):
        with pytest.raises(ValueError, match="holds 6 samples. Choose one with sample=0 to 5"):
            read(data, ".h5", sample=sample)
    with pytest.raises(ValueError, match="leave out sample="):
        read(dat(random_events(0)), ".dat", sample=0)


def test_numpy_files_as_data_sets_lay_them_out(read):
    e = random_events(2, first=70_000)
    for data in (
        npz_bytes(event_data=e, label=3),
        npz_bytes(xs=e["x"], ys=e["y"], timestamp=e["t"], polarity=e["p"] > 0, frame=np.eye(4)),
        npz_bytes(x=e["x"], y=e["y"], t_ms=e["t"] / 1000, pol=2 * e["p"] - 1),
        *(
            npz_bytes(a=np.column_stack([e[k] for k in order]))
            for order in ("txyp", "xytp", "xypt")
        ),
    ):
        assert_same(read(data, ".npz"), e)
    with pytest.raises(ValueError, match="lack t, p. Its arrays are: x, y"):
        read(npz_bytes(x=e["x"], y=e["y"]), ".npz")
    with pytest.raises(ValueError, match="one number for each event"):
        read(npz_bytes(x=e["x"][1:], y=e["y"], t=e["t"], p=e["p"]), ".npz")
    with pytest.raises(ValueError, match="récording.npz.*allow_pickle"):
        read(npz_bytes(x=e["x"].astype(object), y=e["y"], t=e["t"], p=e["p"]), ".npz")


@pytest.mark.parametrize("write", [evt2, evt21, evt3, npz, hdf5])
def test_a_cut_file_is_refused(write, read):
    whole = write(random_events(3, n=30))
    for lost in (1, 3, 77):
        with pytest.raises(ValueError, match="récording.*truncated"):
            read(whole[:-lost], ".raw")


def absurd_npy():
    return npy(random_events(0, n=77)).replace(b"(77,)", b"(77777777,)").replace(b": ", b":")


def absurd_npz():
    header = io.BytesIO()
    described = {"descr": "<i8", "fortran_order": False, "shape": (10**8,)}
    np.lib.format.write_array_header_1_0(header, described)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in "xytp":
            archive.writestr(f"{name}.npy", header.getvalue() + bytes(64))
    return file.getvalue()


def absurd_hdf5(shape, names="xytp", **options):
    return hdf5_bytes(lambda root: [root.create_dataset(n, shape, "i8", **options) for n in names])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (absurd_npy, "truncated, damaged"),
        (absurd_npz, "declares 800,000,000 bytes"),
        (lambda: absurd_hdf5((10**12,), chunks=True), "declares 1,000,000,000,000 events"),
        (lambda: absurd_hdf5((10**8,), chunks=True), "declares 100,000,000 values"),
        (lambda: absurd_hdf5((10**8,)), "declares 100,000,000 values"),
        (lambda: absurd_hdf5((1, 10**8), ["spikes/times", "spikes/units"]), "declares 100,000,000"),
        (lambda: AEDAT3_HEADER + struct.pack("<2H6I", 1, 1, 8, 4, 0, *[2**30] * 3), "declares"),
        (lambda: dat(random_events(0)).replace(b"Width 128", b"Width 4000000000"), "declares"),
        (lambda: evt2(random_events(0)).replace(b"128x", b"9999999x"), "declares a sensor"),
        (lambda: b"999999 999999\n100 1 2 1\n", "declares a sensor"),
    ],
)
def test_an_absurd_size_is_refused_before_memory_is_taken(make, cause, read):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"récording.*{cause}"):
            read(data, ".x")
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "suffix", "cause"),
    [
        (AEDAT3_HEADER.replace(b"RAW", b"SerializedTS"), ".aedat", "compressed"),
        (AEDAT3_HEADER + packet(1, ONE_EVENT) + packet(1, ONE_EVENT, source=2), "", "2 event str"),
        (b"% Version 2\n\x0e\x08" + bytes(8), ".dat", "type 14"),
        (b"% Version 1\n\x00\x08" + bytes(8), ".dat", "version '1'"),
        (b"% evt 4.0\n" + bytes(8), ".raw", "the encoding '4.0'"),
        (b"% Date 2019\n" + bytes(8), ".raw", "no encoding"),
        (b"% evt 2.1\n" + bytes(8), ".raw", "endianness"),
        (aedat2_bytes([], []).replace(b"2.0", b"1.0"), ".dat", "AEDAT 1.0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, suffix, cause, read):
    with pytest.raises(ValueError, match=f"récording{suffix}': .*{cause}"):
        read(data, suffix)


@pytest.mark.parametrize(
    ("package", "data"), [("evt3", b"% evt 3.0\n\0\0"), ("h5py", b"\x89HDF\r\n\x1a\n")]
)
def test_a_missing_package_is_named(package, data, read, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"récording.*pip install {package}$"):
        read(data, ".raw")
