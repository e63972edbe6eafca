import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pynn_neuromorph.events import EventCamera, load_pictures

CALTECH = Path(__file__).parents[3] / "shared" / "data" / "caltech101"


def save(path, image=None, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    (image or Image.new("L", (9, 5), 51)).save(path, **options)
    return path


def test_caltech_cars_and_motorbikes():
    if not CALTECH.exists():
        pytest.skip(f"the Caltech 101 pictures are not in {CALTECH}")
    pictures = load_pictures(CALTECH)
    assert pictures.classes == ("Motorbikes", "car_side")
    assert np.bincount(pictures.labels).tolist() == [200, 123]
    assert pictures.pixels.shape == (323, 128, 128)
    assert len(EventCamera().see(pictures.pixels[-1])) > 1000


def test_strays_are_passed_over_and_the_order_is_by_name(tmp_path):
    for name in ("b/2.PNG", "b/10.jpeg", "b/more/1.bmp", "ä [1]/1.png", "cover.png", ".git/1.png"):
        save(tmp_path / name)
    (tmp_path / "__MACOSX").mkdir()
    (tmp_path / "b" / "loop").symlink_to(tmp_path / "b")
    for name in (".DS_Store", "b/.DS_Store", "b/Thumbs.db", "b/._2.PNG", "b/notes.txt"):
        (tmp_path / name).write_bytes(b"\0\1stray")
    pictures = load_pictures(tmp_path, size=(6, 4))
    assert [path.name for path in pictures.paths] == ["10.jpeg", "2.PNG", "1.bmp", "1.png"]
    assert (pictures.classes, pictures.labels.tolist()) == (("b", "ä [1]"), [0, 0, 0, 1])
    np.testing.assert_allclose(pictures.pixels, np.full((4, 4, 6), 0.2), atol=0.005)
    assert load_pictures(tmp_path, classes=["ä [1]", "b"]).labels.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("mode", "colour", "suffix", "grey"),
    [
        ("1", 1, "png", 1),
        ("RGB", (255, 0, 0), "png", 0.299),  # ITU-R 601
        ("RGB", (51, 51, 51), "gif", 0.2),
        ("CMYK", (0, 0, 0, 204), "jpg", 0.2),
        ("RGBA", (0, 0, 0, 0), "png", 1),
        ("LA", (0, 204), "png", 0.2),
        ("I;16", 13107, "png", 0.2),
        ("I;16", 13107, "pgm", 0.2),
        ("F", 0.2, "tif", 0.2),
    ],
)
def test_every_kind_of_picture_becomes_grey(tmp_path, mode, colour, suffix, grey):
    save(tmp_path / "a" / f"1.{suffix}", Image.new(mode, (20, 10), colour))
    np.testing.assert_allclose(load_pictures(tmp_path, 4).pixels, grey, atol=0.005)


def test_a_photograph_is_turned_upright(tmp_path):
    image = Image.fromarray(np.uint8([[255, 0], [0, 0]]))
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise
    save(tmp_path / "a" / "1.png", image, exif=exif)
    assert load_pictures(tmp_path, 2).pixels.tolist() == [[[0, 1], [0, 0]]]


@pytest.mark.parametrize("suffix", ["jpg", "png"])
@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (2, "unknown"), (900, "truncated")])
def test_an_unreadable_picture_is_named(tmp_path, suffix, kept, cause):
    noise = Image.fromarray(np.random.default_rng(0).integers(256, size=(64, 64), dtype=np.uint8))
    path = save(tmp_path / "a" / f"bad.{suffix}", noise)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=f"bad.{suffix}': .*{cause}"):
        load_pictures(tmp_path)


def test_wrong_folders_are_named(tmp_path):
    save(tmp_path / "cars" / "1.png")
    (tmp_path / "bikes").mkdir()
    with pytest.raises(FileNotFoundError, match="nowhere"):
        load_pictures(tmp_path / "nowhere")
    with pytest.raises(ValueError, match="cars' has no sub-folders"):
        load_pictures(tmp_path / "cars")
    with pytest.raises(ValueError, match="bikes' holds no pictures"):
        load_pictures(tmp_path)
    with pytest.raises(ValueError, match="no class 'boats'. It has: bikes, cars"):
        load_pictures(tmp_path, classes=["cars", "boats"])


def png(bits, colour_type, pixel, transparent):
    """Of one pixel, in depths that Pillow does not write."""
    chunks = [
        b"IHDR" + struct.pack(">II5B", 1, 1, bits, colour_type, 0, 0, 0),
        b"tRNS" + transparent,
        b"IDAT" + zlib.compress(b"\0" + pixel),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def tiff(bits, pixel, photometric=1, sample_format=1):
    tags = {256: 1, 257: 1, 258: bits, 262: photometric, 273: 8, 279: 4, 339: sample_format}
    entries = b"".join(struct.pack("<HHIHxx", tag, 3, 1, value) for tag, value in tags.items())
    start = b"II*\0" + struct.pack("<I", 12) + pixel.ljust(4, b"\0")
    return start + struct.pack("<H", len(tags)) + entries + bytes(4)


@pytest.mark.parametrize(
    ("data", "grey"),
    [
        (png(16, 0, b"\x33\x33", b"\x33\x33"), 1),
        (png(16, 0, b"\x33\x33", b"\x33\x34"), 0.2),
        (png(4, 0, b"\x30", b"\0\3"), 1),
        (png(2, 0, b"\x40", b"\0\1"), 1),
        (png(16, 2, b"\x12\x34" * 3, b"\x12\x34" * 3), 1),
        (png(16, 2, b"\x33\x33" * 3, b"\x00\x33" * 3), 0.2),
        (tiff(16, b"\x33\x33", photometric=0), 0.8),
        (tiff(12, b"\x33\x30"), 0.2),
        (tiff(16, struct.pack("<h", 6553), sample_format=2), 0.2),
        (tiff(32, struct.pack("<f", 0.2), photometric=0, sample_format=3), 0.8),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_depth_and_transparency_are_read_as_the_file_states_them(tmp_path, data, grey):
    save(tmp_path / "a" / "1.png").write_bytes(data)
    np.testing.assert_allclose(load_pictures(tmp_path, 1).pixels, grey, atol=0.001)


@pytest.mark.parametrize(("value", "white"), [(51, 255), (13107, 65535)])
def test_32_bit_integers_do_not_say_what_is_white(tmp_path, value, white):
    save(tmp_path / "a" / "1.tif", Image.new("I", (2, 2), value))
    with pytest.warns(UserWarning, match=f"1.tif.* {white} is taken as white"):
        np.testing.assert_allclose(load_pictures(tmp_path, 1).pixels, 0.2)


@pytest.mark.filterwarnings("error")
def test_train_and_test_are_no_classes(tmp_path):
    for name in ("Train/dog/1", "Train/cat/1", "Train/cat/2", "test/cat/1", "notes/cover"):
        save(tmp_path / f"{name}.png")
    with pytest.warns(UserWarning, match="in Train and test are loaded together, without notes"):
        pictures = load_pictures(tmp_path)
    assert (pictures.classes, pictures.labels.tolist()) == (("cat", "dog"), [0, 0, 0, 1])
    assert len(load_pictures(tmp_path / "Train")) == 3
    assert load_pictures(tmp_path, classes=["test", "Train"]).labels.tolist() == [0, 1, 1, 1]


def test_a_train_can_be_a_vehicle_but_parts_need_classes(tmp_path):
    for name in ("vehicles/car/1", "vehicles/train/steam/1", "flat/train/1", "flat/test/1"):
        save(tmp_path / f"{name}.png")
    assert load_pictures(tmp_path / "vehicles").classes == ("car", "train")
    with pytest.raises(ValueError, match="test' is named like a part of a data set"):
        load_pictures(tmp_path / "flat")
