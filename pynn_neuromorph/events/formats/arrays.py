"""NumPy arrays, and their .npy and .npz files."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...arrays import Array
from .decoded import Decoded
from .fields import OFFSET, check_count, decode_fields, find_fields, likely_orders

_BEST_COMPRESSION = 1032  # that the deflate method can reach


def decode_array(array: Array, beside: Mapping[str, Array] | None = None) -> Decoded:
    """`beside` is what the file has besides the events, such as their `OFFSET`."""
    if array.ndim == 2 and array.shape[1] == 4 and array.dtype.kind in "iuf":
        orders, sure = likely_orders(list(array.T))
        if not sure:
            raise ValueError(
                "its four columns lack x, y, t, p as names, and their values do not show which is "
                "which. Name them: numpy.rec.fromarrays(array.T, names='t,x,y,p')"
            )
        fields, time_power = dict(zip(orders[0], array.T)), None
    else:
        titles, time_power = find_fields(title for title in array.dtype.fields or () if title)
        fields = {name: array[title] for name, title in titles.items()}
    return decode_fields({**fields, **(beside or {})}, time_power)


def decode_npy(path: Path) -> Decoded:
    try:
        # Mapped, so that a damaged header cannot claim more memory than the file has bytes.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        raise ValueError(f"the NumPy file is truncated, damaged or pickled ({error})") from error
    return decode_array(np.array(array))


def decode_npz(path: Path) -> Decoded:
    """It has an array for each field, or one array of events among any others."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return _decode_archive(archive, path.stat().st_size)
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # any of a dozen, from zipfile, zlib or NumPy
        raise ValueError(f"the .npz file is truncated or damaged ({error})") from error


def _decode_archive(archive: np.lib.npyio.NpzFile, length: int) -> Decoded:
    entries = [entry for entry in archive.zip.infolist() if entry.filename.endswith(".npy")]
    if not entries:
        raise ValueError("it is a zip archive without NumPy arrays. Unpack it, or save it as CSV")
    tables = []
    for entry in entries:
        shape, dtype = _declared(archive.zip, entry, length)
        if (dtype.names and math.prod(shape)) or shape[1:] == (4,):
            tables.append(entry.filename)
    offset = {OFFSET: archive[OFFSET]} if OFFSET in archive.files else {}
    try:
        titles, time_power = find_fields(archive.files)
    except ValueError as error:
        if len(tables) == 1:
            return decode_array(archive[tables[0]], offset)
        raise ValueError(f"{error}. Its arrays are: {', '.join(archive.files[:20])}") from None
    fields = {name: archive[title] for name, title in titles.items()}
    return decode_fields(fields | offset, time_power)


def _declared(
    archive: zipfile.ZipFile, entry: zipfile.ZipInfo, length: int
) -> tuple[tuple[int, ...], np.dtype]:
    """An array's shape and type. NumPy would allocate whatever they say, so they are checked."""
    with archive.open(entry) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    needed = math.prod(shape) * dtype.itemsize
    if needed > min(entry.file_size, length * _BEST_COMPRESSION) and not dtype.hasobject:
        raise ValueError(
            f"its array {entry.filename!r} declares {needed:,} bytes, but does not hold them"
        )
    check_count(max(shape, default=1))
    return shape, dtype
