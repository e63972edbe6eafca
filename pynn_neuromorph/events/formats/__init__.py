"""Decodes the file formats. Errors give the cause, and the caller adds the file's name."""

import re
from pathlib import Path

import numpy as np

from .arrays import decode_array, decode_npy, decode_npz
from .decoded import TIME_UNITS, Decoded, are_strays
from .hdf5 import decode_hdf5
from .inivation import AEDAT4_MAGIC, decode_aedat2, decode_aedat3, decode_aedat4
from .nmnist import decode_nmnist
from .prophesee import decode_prophesee, is_prophesee
from .text import decode_list, is_text

__all__ = ["TIME_UNITS", "Decoded", "are_strays", "decode_array", "decode_file"]

_BYTES_TO_JUDGE_BY = 4096
_AEDAT_VERSION = re.compile(rb"#!AER-DAT(\d+\.\d+)")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NPY_MAGIC = np.lib.format.MAGIC_PREFIX
_ZIP_MAGIC = b"PK\x03\x04"
_GZIP_MAGIC = b"\x1f\x8b\x08"


def decode_file(path: Path, size: tuple[int, int] | None, sample: int | None) -> Decoded:
    """Tell the format by the content. Only N-MNIST has no mark of its own, and needs its suffix."""
    with path.open("rb") as file:
        start = file.read(_BYTES_TO_JUDGE_BY)
    if not start:
        raise ValueError("the file is empty")
    if start.startswith(_HDF5_MAGIC):
        return decode_hdf5(path, sample)
    if sample is not None:
        raise ValueError("it is no HDF5 file of many samples, so leave out sample=")
    if start.startswith(_NPY_MAGIC):
        return decode_npy(path)
    if start.startswith(_ZIP_MAGIC):
        return decode_npz(path)
    if version := _AEDAT_VERSION.match(start):
        return _decode_aedat(path, version[1].decode(), size)
    if AEDAT4_MAGIC.startswith(start[: len("#!AER-DAT")]) or _NPY_MAGIC.startswith(start):
        raise ValueError("the file is truncated or damaged within its header")
    if path.suffix.lower() == ".bin":
        return decode_nmnist(path.read_bytes())
    if is_prophesee(start, path):
        return decode_prophesee(path)
    if start.startswith(_GZIP_MAGIC):
        raise ValueError("it is compressed with gzip. Unpack it first")
    if is_text(start):
        return decode_list(path.read_bytes())
    raise ValueError(
        "its format is unknown. Use AEDAT 2.0, 3.1 or 4, a Prophesee .dat or .raw file, an N-MNIST "
        "or N-Caltech .bin file, a text or CSV list, or a .npy, .npz or HDF5 file"
    )


def _decode_aedat(path: Path, version: str, size: tuple[int, int] | None) -> Decoded:
    if version == "2.0":
        return decode_aedat2(path.read_bytes(), size)
    if version == "3.1":
        return decode_aedat3(path.read_bytes())
    if version == "4.0":
        return decode_aedat4(path)
    raise ValueError(f"it is AEDAT {version}, and only 2.0, 3.1 and 4.0 can be read")
