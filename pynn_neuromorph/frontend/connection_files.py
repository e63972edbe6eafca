"""Reads the connection lists of `FromFileConnector`, and writes those of `Projection.save`."""

import os
import warnings
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyNN.recording.files import StandardTextFile

from ..arrays import Floats
from ..replacing import replacing
from .checks import WEIGHT_NAMES
from .synapse_checks import NEED_NOT_BE_FINITE
from .tables import Layout, LineError, decode_text, read_table

_ENDS = ("i", "j")
_USUAL_COLUMNS = (*_ENDS, "weight", "delay")
_SYNONYMS = {
    **dict.fromkeys(("pre", "presyn", "presynaptic", "source", "sources", "src", "from"), "i"),
    **dict.fromkeys(("post", "postsyn", "postsynaptic", "target", "targets", "tgt", "to"), "j"),
    **dict.fromkeys(("dst", "dest", "destination"), "j"),
    **dict.fromkeys(("w", "weights"), "weight"),
    **dict.fromkeys(("d", "delays"), "delay"),
}
_UNITS = {"delay": "ms", "period": "ms", "theta_v": "mV", "v_gate": "mV"}
_NOT_FINITE = {"inf": np.inf, "nan": np.nan}


class Table(NamedTuple):
    values: Floats  # a row of i, j and parameters for each connection
    names: list[str]  # of the parameters
    origin: str
    lines: Sequence[int] | None = None

    def where(self, row: int) -> str:
        place = f"line {self.lines[row]}" if self.lines else f"connection {row}"
        return f"{self.origin}, {place}"


def read_connections(
    file: Any, distributed: bool, parameters: Collection[str], weight_unit: str = "nA"
) -> Table:
    """`parameters` are the names that a column may have. Values come back in PyNN's units."""
    if not isinstance(file, (StandardTextFile, os.PathLike)):  # one of PyNN's binary formats
        if distributed:
            file = type(file)(f"{file.name}.0", file.mode)  # its rename() deletes the original
        columns = file.get_metadata().get("columns", _USUAL_COLUMNS)
        values = np.array(file.read(), dtype=float, ndmin=2)
        return Table(values, [name for name in columns if name not in _ENDS], file.name)
    if isinstance(file, StandardTextFile):
        file.close()
    path = os.fspath(file if isinstance(file, os.PathLike) else file.name) + ".0" * distributed
    try:
        table = read_table(decode_text(Path(path).read_bytes()), _layout(parameters, weight_unit))
    except LineError as error:
        raise ValueError(f"{path}, {error}") from None
    for doubt in table.doubts:
        warnings.warn(f"{path}, {doubt}", stacklevel=2)
    if not table.named and not len(table.lines):  # as a failed export leaves it
        warnings.warn(f"{path} has no header and no rows, so it connects nothing.", stacklevel=2)
    names = [name for name in table.columns if name not in _ENDS]
    values = np.column_stack([table.in_wanted_unit(name) for name in (*_ENDS, *names)])
    return Table(values, names, path, table.lines)


def _layout(parameters: Collection[str], weight_unit: str) -> Layout:
    units = _UNITS | dict.fromkeys(WEIGHT_NAMES, weight_unit)
    return Layout(
        units={
            name: "ms" if name.startswith("tau_") else units.get(name, "")
            for name in (*_ENDS, *parameters)
        },
        required=_ENDS,
        synonyms=_SYNONYMS,
        unnamed={2: _ENDS, 4: _USUAL_COLUMNS},
        words=dict.fromkeys(NEED_NOT_BE_FINITE, _NOT_FINITE),
        indices=_ENDS,
    )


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
    metadata = {"columns": [*_ENDS * (with_address and layout == "list"), *names]}
    if not is_path:
        _write_and_close(file, values, metadata)
        return
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    with replacing(file) as scratch:
        _write_and_close(StandardTextFile(os.fspath(scratch), mode="w"), values, metadata)


def _write_and_close(file: Any, values: Any, metadata: dict[str, Any]) -> None:
    with closing(file):
        file.write(values, metadata)
