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
