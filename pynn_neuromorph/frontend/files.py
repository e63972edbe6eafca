"""Writes recordings to files through Neo."""

import os
import pickle
import tempfile
from collections import defaultdict
from contextlib import ExitStack, closing, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import neo
import numpy as np
from pyNN import common

from ..replacing import replacing


def _write_pickle(block: neo.Block, path: str) -> None:
    neo.io.PickleIO(path).write_block(block)


def _write_matlab(block: neo.Block, path: str) -> None:
    neo.io.NeoMatlabIO(path).write_block(block)


def _write_nix(block: neo.Block, path: str) -> None:
    with neo.io.NixIO(path, mode="ow") as io:  # the default mode adds to a file that exists
        io.write_block(block)


def _write_nwb(block: neo.Block, path: str) -> None:
    # Neo stores no annotations in NWB, so only its name can say whose a train is.
    for segment in block.segments:
        for train in segment.spiketrains:
            train.name = "{source_population}[{source_index}]".format(**train.annotations)
    start = block.annotations.get("session_start_time", block.rec_datetime.astimezone())
    with closing(neo.io.NWBIO(path, mode="w", session_start_time=start)) as io:
        io.write_block(block)


# A file's suffix → its writer, and the package that Neo needs for it.
_FORMATS = {
    ".pkl": (_write_pickle, None),
    ".pickle": (_write_pickle, None),
    ".mat": (_write_matlab, None),
    ".nix": (_write_nix, "nixio"),
    ".h5": (_write_nix, "nixio"),
    ".nwb": (_write_nwb, "pynwb"),
}


def check_file_name(path: str | os.PathLike[str]) -> str:
    """Refuse a format that cannot be written, so that the script need not run to find out."""
    name = os.fspath(path)
    if (suffix := Path(name).suffix.lower()) not in _FORMATS:
        raise OSError(f"cannot write recordings to {name!r}. Use one of: {', '.join(_FORMATS)}.")
    if (package := _FORMATS[suffix][1]) and find_spec(package) is None:
        raise ImportError(f"writing {name!r} needs the package {package}: pip install {package}")
    return name


def write_block(block: neo.Block, file: Any) -> None:
    """`file` is a path or a Neo IO. If that fails, the error says where the block is instead."""
    try:
        if isinstance(file, (str, os.PathLike)):
            path = Path(check_file_name(file))
            write, _ = _FORMATS[path.suffix.lower()]
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                write(block, str(scratch))
        else:
            file.write_block(block)
    except Exception as error:
        # The error will probably end the script, and the run's data with it.
        with suppress(Exception):
            error.add_note(f"The recordings were saved to {_rescue(block)} instead.")
        raise


def _rescue(block: neo.Block) -> str:
    data = pickle.dumps(block)  # as Neo's PickleIO does
    with tempfile.NamedTemporaryFile(prefix="recordings-", suffix=".pkl", delete=False) as file:
        file.write(data)
    return file.name


def write_pending_files(requests: list[tuple[Any, Any, Any]]) -> None:
    """Each request is (cells, variables, file). Requests for one file share it."""
    by_file = defaultdict(list)
    for request in requests:
        file = request[2]
        by_file[os.path.realpath(file) if isinstance(file, str) else file].append(request)
    with ExitStack() as writes:  # one that fails must not cost the others
        for shared in by_file.values():
            writes.callback(_write_shared, shared)
    requests.clear()


def _write_shared(requests: list[tuple[Any, Any, Any]]) -> None:
    groups, variables, files = zip(*requests)
    names = [name for some in variables for name in ([some] if isinstance(some, str) else some)]
    write_block(_union(groups).get_data("all" if "all" in names else names), files[0])


def _union(groups: tuple[Any, ...]) -> Any:
    """Each cell of the groups once. PyNN's `+` would drop a view that overlaps another."""
    everyone = {int(cell) for group in groups for cell in group.all_cells}
    for group in groups:
        if group.size == len(everyone) == len(set(group.all_cells)):
            return group
    chosen: dict[Any, list[Any]] = defaultdict(list)  # population → the indices of its views
    for group in groups:
        for member in group.populations if isinstance(group, common.Assembly) else [group]:
            chosen[getattr(member, "grandparent", member)].append(member._indices)
    members = []
    for population, parts in chosen.items():
        indices = np.unique(np.concatenate(parts))
        members.append(population if len(indices) == population.size else population[indices])
    return sum(members[1:], members[0])
