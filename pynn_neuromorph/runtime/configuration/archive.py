"""The container: a NumPy .npz archive without pickles, whose `header` entry is JSON text."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...replacing import replacing


class FileFormat(NamedTuple):
    content: str
    version: int  # the newest, which is the one that is written

    @property
    def name(self) -> str:
        return f"pynn-neuromorph {self.content}"


CONFIGURATION = FileFormat("configuration", 1)


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, Array]


def write_archive(path: Path, archive: Archive, kind: FileFormat = CONFIGURATION) -> None:
    """Whatever happens, `path` is left with either its old content or all of the new."""
    header = json.dumps({"format": kind.name, "version": kind.version, **archive.header})
    entries: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8), **archive.arrays}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **entries)


def read_archive(path: Path, kind: FileFormat = CONFIGURATION) -> Archive:
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as entries:
                damaged = entries.zip.testzip()
                arrays = {name: np.asarray(entries[name]) for name in entries.files}
            header = json.loads(arrays.pop("header").tobytes())
            usable = not damaged and header["format"] == kind.name and header["version"] >= 1
        # Damage shows as any of a dozen errors, from zipfile, zlib, NumPy or json.
        except Exception as error:
            raise damage(path, error, kind) from None
    if not usable:
        raise damage(path, "its checksum or its header is wrong", kind)
    if header["version"] > kind.version:
        raise ValueError(
            f"{path} has the newer format {header['version']}, and this release reads up to "
            f"{kind.version}. Update pynn-neuromorph."
        )
    return Archive(header, arrays)


def damage(path: Path, cause: object, kind: FileFormat = CONFIGURATION) -> ValueError:
    return ValueError(f"{path} is damaged, or is not a saved {kind.content} ({cause}).")
