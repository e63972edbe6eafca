"""Loads a folder that has a sub-folder of pictures for each class."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ..arrays import Array, Ints
from .checks import width_and_height

# With some that Pillow needs a plug-in for, so that they bring an error and don't go missing.
_PICTURE_SUFFIXES = {
    *(".jpg", ".jpeg", ".jpe", ".jfif", ".jp2", ".png", ".gif", ".bmp", ".tif", ".tiff", ".tga"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".webp", ".avif", ".heic", ".heif", ".jxl"),
}
_SYSTEM_FOLDERS = ("__MACOSX", "__pycache__", "@eaDir")
_PARTS = {"train", "training", "test", "testing", "val", "valid", "validation", "dev", "eval"}
_WHITE_8_BIT = 255
_WHITE_16_BIT = 65535
_TIFF_BITS, _TIFF_PHOTOMETRIC, _TIFF_SAMPLE_FORMAT = 258, 262, 339  # tags of TIFF 6.0
_WHITE_IS_ZERO, _SIGNED = 0, 2  # values of the last two


@dataclass(frozen=True, eq=False, repr=False)
class Pictures:
    """Grey pictures of one size, with their classes.

    Attributes
    ----------
    pixels
        [picture, row, column] → brightness from 0 to 1.
    labels
        Each picture's class, as an index into `classes`.
    classes
        The names of the sub-folders.
    paths
        Each picture's file.
    """

    pixels: Array
    labels: Ints
    classes: tuple[str, ...]
    paths: tuple[Path, ...]

    def __len__(self) -> int:
        return len(self.paths)

    def __repr__(self) -> str:
        _, height, width = self.pixels.shape
        return f"<{len(self)} pictures of {width}×{height} in {len(self.classes)} classes>"


def load_pictures(
    folder: str | os.PathLike[str],
    size: int | tuple[int, int] = 128,
    classes: Iterable[str] | None = None,
) -> Pictures:
    """Load the pictures of each sub-folder, in the order of their names.

    Each is turned grey and stretched to `size`, a side or (width, height). `classes` picks some
    of the sub-folders. Hidden files, and files that are not named like pictures, are passed over.
    Where the class folders lie in `train/` and `test/`, all are loaded, with a warning.
    """
    folder, shape = Path(folder), width_and_height("size", size)
    wanted = None if classes is None else [classes] if isinstance(classes, str) else list(classes)
    found = _class_folders(folder, wanted)
    names = list(found) if wanted is None else wanted
    if not names or len(set(names)) < len(names):
        raise ValueError(f"classes must name one or more sub-folders, each once, not {names!r}.")
    paths, labels = [], []
    for label, name in enumerate(names):
        if name not in found:
            raise ValueError(f"{str(folder)!r} has no class {name!r}. It has: {', '.join(found)}.")
        files = [file for place in found[name] for file in _picture_files(place)]
        if not files:
            raise ValueError(f"the class folder {str(found[name][0])!r} holds no pictures.")
        paths += files
        labels += [label] * len(files)
    pixels = np.stack([resized(_read_grey(path), shape) for path in paths])
    return Pictures(pixels, np.array(labels, dtype=np.int64), tuple(names), tuple(paths))


def resized(brightness: Array, size: tuple[int, int]) -> Array:
    image = Image.fromarray(np.ascontiguousarray(brightness, dtype=np.float32))
    return np.clip(np.asarray(image.resize(size, Image.Resampling.BILINEAR)), 0, 1)


def _entries(folder: Path) -> list[Path]:
    """Sorted as text, since paths sort differently on Windows."""
    names = sorted(os.listdir(folder))
    return [folder / n for n in names if not n.startswith(".") and n not in _SYSTEM_FOLDERS]


def _sub_folders(folder: Path) -> list[Path]:
    return [path for path in _entries(folder) if path.is_dir()]


def _class_folders(folder: Path, wanted: list[str] | None) -> dict[str, list[Path]]:
    """Each class with its folder, or with its folder in each part of a split data set."""
    folders = _sub_folders(folder)
    if not folders:
        raise ValueError(f"{str(folder)!r} has no sub-folders. It needs one for each class.")
    parts = [path for path in folders if path.name.lower() in _PARTS]
    # One folder "train" among others is a class of vehicles.
    is_split = len(parts) > 1 or parts == folders
    if not is_split or any(path.name in (wanted or ()) for path in folders):
        return {path.name: [path] for path in folders}
    found: dict[str, list[Path]] = {}
    for path in (path for part in parts for path in _sub_folders(part)):
        found.setdefault(path.name, []).append(path)
    if not found and parts != folders:
        return {path.name: [path] for path in folders}
    if not found:
        raise ValueError(
            f"{str(parts[0])!r} is named like a part of a data set, but has no sub-folder for each "
            f"class. If it is a class, pass classes={[part.name for part in parts]}."
        )
    used = [part for part in parts if _sub_folders(part)]
    if len(folders) > 1:
        left_out = ", ".join(path.name for path in folders if path not in used)
        warnings.warn(
            f"{str(folder)!r} is split into parts. The classes in "
            f"{' and '.join(part.name for part in used)} are loaded together"
            + f", without {left_out}" * bool(left_out)
            + f". For one part alone, load its folder, such as {str(used[-1])!r}.",
            stacklevel=3,
        )
    return dict(sorted(found.items()))


def _picture_files(folder: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    files: list[Path] = []
    if folder.resolve() in above:  # a link back up
        return files
    for path in _entries(folder):
        if path.is_dir():
            files += _picture_files(path, (*above, folder.resolve()))
        elif path.suffix.lower() in _PICTURE_SUFFIXES:
            files.append(path)
    return files


def _read_grey(path: Path) -> Array:
    try:
        with Image.open(path) as image:
            if image.mode.startswith(("I", "F")):  # Pillow's conversion would clip these at 255
                return _deep_grey(image, path)
            return _grey(image)
    except UnidentifiedImageError as error:
        cause = "its format is unknown" if path.stat().st_size else "the file is empty"
        raise ValueError(f"cannot read the picture {str(path)!r}: {cause}.") from error
    except Exception as error:  # Pillow's decoders fail in many ways
        raise ValueError(f"cannot read the picture {str(path)!r}: {error}.") from error


def _grey(image: Image.Image) -> Array:
    _mend_transparent_colour(image)
    upright = ImageOps.exif_transpose(image).convert("RGBA")
    on_white = Image.alpha_composite(Image.new("RGBA", upright.size, "white"), upright)
    return np.asarray(on_white.convert("L")) / _WHITE_8_BIT


def _mend_transparent_colour(image: Any) -> None:
    """Pillow scales a PNG's pixels to eight bits, but not the colour that stands for none."""
    colour = image.info.get("transparency")
    if image.format != "PNG" or colour is None:
        return
    stored_as = image.tile[0][3]
    if stored_as == "RGB;16B":
        image.info["transparency"] = tuple(value >> 8 for value in colour)
    elif stored_as in ("L;2", "L;4") and colour <= (white := 2 ** int(stored_as[-1]) - 1):
        image.info["transparency"] = colour * _WHITE_8_BIT // white


def _deep_grey(image: Image.Image, path: Path) -> Array:
    """A picture of more than eight bits, which Pillow hands over as it is stored."""
    tags = dict(getattr(image, "tag_v2", {}))
    stored = np.asarray(ImageOps.exif_transpose(image))
    bits = tags.get(_TIFF_BITS, (16,))[0]
    if image.mode == "F":
        white = 1
    elif bits <= 16:
        white = 2 ** (bits - (_SIGNED in tags.get(_TIFF_SAMPLE_FORMAT, ()))) - 1
    else:  # no picture uses all of 32 bits: these are smaller numbers in a wide type
        white = _WHITE_8_BIT if stored.max() <= _WHITE_8_BIT else _WHITE_16_BIT
    values = stored / white
    if not np.all((values >= 0) & (values <= 1)):
        raise ValueError(f"its values are not all between 0 and {white}")
    if bits > 16 and image.mode != "F":
        warnings.warn(
            f"the picture {str(path)!r} has {bits}-bit integers, and does not say which is white. "
            f"{white} is taken as white.",
            stacklevel=2,
        )
    if tags.get(_TIFF_PHOTOMETRIC) == _WHITE_IS_ZERO:
        values = 1 - values
    return np.where(stored == image.info.get("transparency"), 1.0, values)
