"""Reads the connection lists of `FromFileConnector`."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from pyNN.recording.files import StandardTextFile

from ..arrays import Floats

_COLUMNS_COMMENT = re.compile(r"#\s*columns\s*=(.*)")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_INDEX_COLUMNS = ["i", "j"]
_DEFAULT_COLUMNS = {2: _INDEX_COLUMNS, 4: [*_INDEX_COLUMNS, "weight", "delay"]}


def read_connections(file: Any, distributed: bool) -> tuple[Floats, list[str]]:
    """A table of i, j and parameters, and the names of the parameters."""
    if not isinstance(file, (StandardTextFile, os.PathLike)):  # one of PyNN's binary formats
        if distributed:
            file.rename(f"{file.name}.0")
        columns = file.get_metadata().get("columns", _DEFAULT_COLUMNS[4])
        table = np.array(file.read(), dtype=float, ndmin=2)
        return table, [name for name in columns if name not in _INDEX_COLUMNS]
    if isinstance(file, StandardTextFile):
        file.close()
    path = os.fspath(file if isinstance(file, os.PathLike) else file.name) + ".0" * distributed
    return _parse(_decode(Path(path).read_bytes()), path)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Numbers are ASCII, so a byte that cannot be read is in a comment or fails with its line.
    return data.decode(encoding, errors="replace")


def _parse(text: str, path: str) -> tuple[Floats, list[str]]:
    columns: list[str] | None = None
    rows: list[list[float]] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        where = f"{path}, line {number}"
        content = line.partition("#")[0].strip()
        if not content.strip(",; \t"):
            if (declared := _COLUMNS_COMMENT.match(line.strip())) and not rows:
                columns = _column_order(re.findall(r"\w+", declared[1]), where)
            continue
        fields = [field.strip("\"'") for field in _SEPARATOR.split(content.rstrip(",;"))]
        if not rows and columns is None and all(field.isidentifier() for field in fields):
            columns = _column_order(fields, where)
            continue
        columns = columns or _DEFAULT_COLUMNS.get(len(fields))
        rows.append(_row(fields, columns, where))
    columns = columns or _INDEX_COLUMNS
    names = [name for name in columns if name not in _INDEX_COLUMNS]
    order = [columns.index(name) for name in _INDEX_COLUMNS + names]
    return np.array(rows, dtype=float).reshape(-1, len(columns))[:, order], names


def _column_order(names: list[str], where: str) -> list[str]:
    """A header may leave out i and j, which then come first."""
    columns = names if set(names) & set(_INDEX_COLUMNS) else _INDEX_COLUMNS + names
    if len(set(columns)) < len(columns) or not set(_INDEX_COLUMNS) <= set(columns):
        raise ValueError(
            f"{where}: the header must name i, j and each parameter once, not {names}."
        )
    return columns


def _row(fields: list[str], columns: list[str] | None, where: str) -> list[float]:
    for field in fields:
        if not _NUMBER.fullmatch(field):
            raise ValueError(f"{where}: {field[:40]!r} is not a number.")
    if columns is None:
        raise ValueError(
            f"{where}: {len(fields)} columns need a header that names them, such as "
            "# columns = ['i', 'j', 'weight']"
        )
    if len(fields) != len(columns):
        raise ValueError(
            f"{where}: expected {len(columns)} values ({', '.join(columns)}), found {len(fields)}."
        )
    return [float(field) for field in fields]
