"""Loads a folder that has a sub-folder of pictures for each class."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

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
_WHITE_16_BIT = 65535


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
    """
    folder, shape = Path(folder), width_and_height("size", size)
    found = [path.name for path in _entries(folder) if path.is_dir()]
    if not found:
        raise ValueError(f"{str(folder)!r} has no sub-folders. It needs one for each class.")
    names = found if classes is None else [classes] if isinstance(classes, str) else list(classes)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"classes must name one or more sub-folders, each once, not {names!r}.")
    paths, labels = [], []
    for label, name in enumerate(names):
        if name not in found:
            raise ValueError(f"{str(folder)!r} has no class {name!r}. It has: {', '.join(found)}.")
        files = _picture_files(folder / name)
        if not files:
            raise ValueError(f"the class folder {str(folder / name)!r} holds no pictures.")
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
            return _grey(ImageOps.exif_transpose(image))
    except UnidentifiedImageError as error:
        cause = "its format is unknown" if path.stat().st_size else "the file is empty"
        raise ValueError(f"cannot read the picture {str(path)!r}: {cause}.") from error
    except Exception as error:  # Pillow's decoders fail in many ways
        raise ValueError(f"cannot read the picture {str(path)!r}: {error}.") from error


def _grey(image: Image.Image) -> Array:
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion would clip these at 255
        white = 1 if image.mode == "F" else _WHITE_16_BIT
        values = np.asarray(image) / white
        if not np.all((values >= 0) & (values <= 1)):
            raise ValueError(f"its values are not all between 0 and {white}")
        return values
    on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return np.asarray(on_white.convert("L")) / 255
