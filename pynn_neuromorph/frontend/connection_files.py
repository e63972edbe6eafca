"""Reads the connection lists of `FromFileConnector`, and writes those of `Projection.save`."""

import codecs
import csv
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyNN.recording.files import StandardTextFile

from ..arrays import Floats
from .synapse_checks import NEED_NOT_BE_FINITE

_COLUMNS_COMMENT = re.compile(r"#\s*columns\s*[=:](.*)", re.IGNORECASE)
_EXCEL_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")
_EXCEL_HINT = re.compile(r"sep=.?", re.IGNORECASE)
_BRACKETED_UNIT = re.compile(r"(?<=\w)\s*[(\[]\w+[)\]]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ENDS = ["i", "j"]
_DEFAULT_COLUMNS = {2: _ENDS, 4: [*_ENDS, "weight", "delay"]}
_SYNONYMS = {
    **dict.fromkeys(("i", "pre", "source", "presynaptic_index"), "i"),
    **dict.fromkeys(("j", "post", "target", "postsynaptic_index"), "j"),
    **dict.fromkeys(("w", "weights"), "weight"),
    **dict.fromkeys(("d", "delays"), "delay"),
}


class Table(NamedTuple):
    values: Floats  # a row of i, j and parameters for each connection
    names: list[str]  # of the parameters
    origin: str
    lines: list[int] | None = None

    def where(self, row: int) -> str:
        place = f"line {self.lines[row]}" if self.lines else f"connection {row}"
        return f"{self.origin}, {place}"


def read_connections(file: Any, distributed: bool, parameters: Collection[str]) -> Table:
    """`parameters` are the names that a column may have."""
    if not isinstance(file, (StandardTextFile, os.PathLike)):  # one of PyNN's binary formats
        if distributed:
            file = type(file)(f"{file.name}.0", file.mode)  # its rename() deletes the original
        columns = file.get_metadata().get("columns", _DEFAULT_COLUMNS[4])
        values = np.array(file.read(), dtype=float, ndmin=2)
        return Table(values, [name for name in columns if name not in _ENDS], file.name)
    if isinstance(file, StandardTextFile):
        file.close()
    path = os.fspath(file if isinstance(file, os.PathLike) else file.name) + ".0" * distributed
    return _Parser(path, parameters).parse(_decode(Path(path).read_bytes()))


def write_connections(
    file: Any, values: Any, names: list[str], layout: str, *, with_address: bool
) -> None:
    """`values` is a row for each connection, or for the layout "array" a matrix for each name."""
    is_path = isinstance(file, (str, os.PathLike))
    if layout == "array" and len(names) == 1:
        values = values[0]
    elif layout == "array" and (is_path or isinstance(file, StandardTextFile)):
        raise ValueError(
            f"a text file holds the array of one parameter, not of {', '.join(names)}. Save them "
            "one by one, or with format='list'."
        )
    if is_path:
        file = StandardTextFile(os.fspath(file), mode="w")
    file.write(values, {"columns": _ENDS * (with_address and layout == "list") + names})
    file.close()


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
    text = data.decode(encoding, errors="replace")
    return text.replace("\ufeff", "").replace("\N{MINUS SIGN}", "-").rstrip("\x1a")


def _split(content: str) -> list[str]:
    """A comma separates unless something else does, and is then a decimal mark."""
    if ";" in content:
        separator = ";"
    elif "," in content and (re.search(r"\s,|,\s", content) or len(content.split()) == 1):
        separator = ","
    else:
        return [field.strip("\"'") for field in content.split()]
    content = content.rstrip(separator + " \t")
    fields = content.split(separator)
    if '"' in content and len(content) < csv.field_size_limit():
        fields = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
    return [field.strip().strip("'") for field in fields]


class _Parser:
    def __init__(self, path: str, parameters: Collection[str]) -> None:
        self._path, self._parameters = path, parameters
        self._spellings = _SYNONYMS | {name.lower(): name for name in parameters}
        self._line = 0
        self._columns: list[str] = []
        self._hinted: list[str] = []  # by a comment that looks like a header
        self._decimal_comma = False
        self._doubtful: dict[str, tuple[int, str]] = {}  # per mark, the first number like 1,000

    def parse(self, text: str) -> Table:
        rows: list[list[float]] = []
        lines = []
        for self._line, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
            content, _, comment = line.partition("#")
            if broken := _EXCEL_ERROR.match("#" + comment):
                raise self._error(f"{broken[0]!r} is not a number.")
            if not content.strip(",;\"' \t\xa0") or _EXCEL_HINT.fullmatch(content.strip()):
                self._comment(comment, after_rows=bool(rows))
                continue
            fields = _split(content.strip())
            if fields and all(field[:1].isalpha() for field in fields):
                self._header(fields, after_rows=bool(rows))
            else:
                rows.append(self._row(fields))
                lines.append(self._line)
        self._refuse_doubtful_marks()
        columns = self._columns or _ENDS
        names = [name for name in columns if name not in _ENDS]
        order = [columns.index(name) for name in _ENDS + names]
        values = np.array(rows, dtype=float).reshape(-1, len(columns))[:, order]
        return Table(values, names, self._path, lines)

    def _error(self, cause: str) -> ValueError:
        return ValueError(f"{self._path}, line {self._line}: {cause}")

    def _comment(self, comment: str, *, after_rows: bool) -> None:
        if declared := _COLUMNS_COMMENT.match("#" + comment):
            self._header(re.findall(r"\w+", declared[1]), after_rows=after_rows)
            return
        words = re.findall(r"\w+", _BRACKETED_UNIT.sub("", comment).lower())
        names = [self._spellings.get(word, "") for word in words]
        if all(names) and set(_ENDS) <= set(names) and len(set(names)) == len(names):
            self._hinted = names  # as `numpy.savetxt(..., header="i j delay weight")` writes

    def _header(self, words: list[str], *, after_rows: bool) -> None:
        """It may leave out i and j, which then come first."""
        names = [w if w in self._parameters else self._spellings.get(w.lower(), "") for w in words]
        if not all(names):
            raise self._error(
                f"{words[names.index('')][:40]!r} is not a number or one of the columns "
                f"{', '.join([*_ENDS, *self._parameters])}. A comment starts with #."
            )
        columns = names if set(names) & set(_ENDS) else _ENDS + names
        if len(set(columns)) < len(columns) or not set(_ENDS) <= set(columns):
            raise self._error(f"the header must name i, j and each parameter once, not {words}.")
        if after_rows and columns != self._columns:
            raise self._error(f"the columns change from {self._columns} to {columns}.")
        self._columns = columns

    def _row(self, fields: list[str]) -> list[float]:
        columns = dict(enumerate(self._columns or self._hinted))
        for column, field in enumerate(fields):
            if field.lower() in ("inf", "nan") and columns.get(column) in NEED_NOT_BE_FINITE:
                continue
            if not _NUMBER.fullmatch(field):
                raise self._error(f"{field[:40]!r} is not a number.")
            if _MAYBE_THOUSANDS.fullmatch(field):
                self._doubtful.setdefault(field[-4], (self._line, field))
            elif "," in field:
                self._decimal_comma = True
        self._columns = self._columns or self._hinted or _DEFAULT_COLUMNS.get(len(fields), [])
        if not self._columns:
            raise self._error(
                f"{len(fields)} columns need a header that names them, such as "
                "# columns = ['i', 'j', 'weight']"
            )
        if len(fields) != len(self._columns):
            raise self._error(
                f"expected {len(self._columns)} values ({', '.join(self._columns)}), "
                f"found {len(fields)}."
            )
        return [float(field.replace(",", ".")) for field in fields]

    def _refuse_doubtful_marks(self) -> None:
        """1,250 is a fraction only among decimal commas, and 1.250 only without them."""
        if doubtful := self._doubtful.get("." if self._decimal_comma else ","):
            self._line, field = doubtful
            raise self._error(
                f"{field!r} may be a fraction or thousands. Write numbers with a decimal point "
                "and no thousands separator."
            )
