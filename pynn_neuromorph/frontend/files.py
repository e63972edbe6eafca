"""Writes recordings to files through Neo."""

import os
from collections import defaultdict
from contextlib import ExitStack
from typing import Any

import neo
from pyNN.recording import get_io

_EXTENSIONS = (".pkl", ".pickle", ".mat", ".nix", ".h5", ".nwb")


def check_file_name(path: str | os.PathLike[str]) -> str:
    name = os.fspath(path)
    if not name.endswith(_EXTENSIONS):
        raise OSError(f"cannot write recordings to {name!r}. Use one of: {', '.join(_EXTENSIONS)}.")
    return name


def write_block(block: neo.Block, file: Any) -> None:
    """`file` is a path or a Neo IO."""
    if not isinstance(file, (str, os.PathLike)):
        file.write_block(block)
        return
    io = get_io(check_file_name(file))
    io.write_block(block)
    if hasattr(io, "close"):
        io.close()


def write_pending_files(requests: list[tuple[Any, Any, Any]]) -> None:
    """Each request is (cells, variables, file). Requests for one file share it."""
    by_file = defaultdict(list)
    for cells, variables, file in requests:
        by_file[file].append((cells, [variables] if isinstance(variables, str) else variables))
    with ExitStack() as writes:  # one that fails must not cost the others
        for file, wanted in by_file.items():
            writes.callback(_write_shared, file, wanted)
    requests.clear()


def _write_shared(file: Any, wanted: list[tuple[Any, list[str]]]) -> None:
    names = [name for _, variables in wanted for name in variables]
    cells = wanted[0][0]
    for other, _ in wanted[1:]:
        if not set(other.all_cells) <= set(cells.all_cells):
            cells = cells + other
    write_block(cells.get_data("all" if "all" in names else names), file)
