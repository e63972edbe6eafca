"""Opens a NIR file. `nir.read` would neither name a faulty node nor check sizes first."""

import math
import os
import re
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MappingError
from ..limits import check_cell_count, check_synapse_count
from .trained import METADATA_KEY

_DEEPEST_NESTING = 100
_LONGEST_TEXT = 4096  # bytes
_EDGES_AT_ONCE = 1000
_PER_SYNAPSE = ("weight", "bias", "scale", "delay")  # any other array is at most one for each cell
# What h5py and the constructors of nir raise when they are given nonsense.
_FAULTS = (
    *(OSError, LookupError, ValueError, TypeError),
    *(AttributeError, RuntimeError, ArithmeticError),
)


def nir_package() -> Any:
    try:
        return import_module("nir")
    except ImportError:
        raise ImportError("from_nir() needs the nir package: pip install nir") from None


def read_graph(path: str | os.PathLike[str]) -> Any:
    """The file's graph, without the type check that some exporters' files fail."""
    nir, name = nir_package(), os.fspath(path)
    if not Path(path).is_file():
        raise FileNotFoundError(f"there is no NIR file at {name!r}")
    with open(path, "rb") as stream:
        try:
            with import_module("h5py").File(stream, "r") as file:
                version = _word(file, "version") if "version" in file else "0"
                if _release(version) <= _release(nir.version):
                    return _Reader(nir, name).node(_member(file, "node"), ())
        except (*_FAULTS, MemoryError) as error:
            raise ValueError(f"{name!r} is damaged, or is not a NIR file: {error}") from None
    raise ValueError(
        f"{name!r} is of NIR version {version!r}, which is newer than the installed "
        f"{nir.version}. Run `pip install --upgrade nir`."
    )


def _release(version: str) -> list[int]:
    """The major and minor number. A later patch of the same release is read."""
    return [int(number) for number in re.findall(r"\d+", version)[:2]]


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


def _member(group: Any, key: str) -> Any:
    """HDF5 can point at other files on this machine, which a network has no reason to do."""
    link = group.get(key, getlink=True)
    if link is None:
        raise ValueError(f"it lacks {key!r}")
    if type(link).__name__ == "HardLink":
        member = group[key]
        if not getattr(member, "external", None) and not getattr(member, "is_virtual", False):
            return member
    raise ValueError(f"{key!r} is a link to data elsewhere")


def _word(group: Any, key: str) -> str:
    dataset = _member(group, key)
    if dataset.shape != () or dataset.dtype.itemsize > _LONGEST_TEXT:
        raise ValueError(f"its {key!r} is not a word")
    return str(_text(dataset[()]))


class _Reader:
    def __init__(self, nir: Any, file_name: str) -> None:
        self._nir, self._file_name = nir, file_name
        self._n_nodes = 0
        self._n_values = Counter[str]()  # in all nodes so far, by the name of the array
        self._graphs: set[Any] = set()

    def node(self, group: Any, path: tuple[str, ...]) -> Any:
        name = ".".join(path)
        self._n_nodes += 1
        if "type" not in group:  # which nir writes last
            what = f"node {name!r}" if path else "its graph"
            raise ValueError(f"{what} has no type, as when the writing of a file has failed")
        if (kind := _word(group, "type")) == "NIRGraph":
            return self._graph(group, path)
        if not isinstance(getattr(self._nir, kind, None), type):
            raise MappingError(
                f"node {name!r} of {self._file_name!r} is of type {kind!r}, which nir "
                f"{self._nir.version} does not know. The file may be of a newer version."
            )
        try:
            fields = {key: self._value(group, key, name) for key in group if key != "metadata"}
            _refuse_stride_of_zero(fields)
            return self._nir.dict2NIRNode(fields)
        except (*_FAULTS, AssertionError) as error:
            raise ValueError(f"in node {name!r}, {error}") from None

    def _graph(self, group: Any, path: tuple[str, ...]) -> Any:
        if len(path) > _DEEPEST_NESTING or group in self._graphs:
            raise ValueError(f"graph {'.'.join(path)!r} is nested without end")
        self._graphs.add(group)
        members = _member(group, "nodes")
        nodes = {key: self.node(_member(members, key), (*path, key)) for key in members}
        edges, metadata = self._edges(_member(group, "edges")), self._our_metadata(group)
        return self._nir.NIRGraph(nodes, edges, metadata, type_check=False)

    def _our_metadata(self, group: Any) -> dict[str, Any]:
        """Other tools' metadata is not read, since nothing says how large or deep it may be."""
        if "metadata" not in group or METADATA_KEY not in _member(group, "metadata"):
            return {}
        own = _member(_member(group, "metadata"), METADATA_KEY)
        kinds = {key: f"metadata {key.partition('_')[2]}" for key in own}
        return {METADATA_KEY: {key: self._value(own, key, "", kinds[key]) for key in own}}

    def _edges(self, dataset: Any) -> list[tuple[str, str]]:
        """Read in parts, so that a file can't declare more than it holds and keep us busy."""
        if dataset.size and (dataset.shape[1:] != (2,) or dataset.dtype.itemsize > _LONGEST_TEXT):
            raise ValueError("its edges are not pairs of names")
        # An edge may also name a node within a nested graph, so all nodes so far count.
        if (count := dataset.size // 2) > (most := self._n_nodes**2):
            raise ValueError(f"it declares {count:,} edges, where its nodes can have {most:,}")
        edges: dict[tuple[str, str], None] = {}
        for first in range(0, count, _EDGES_AT_ONCE):
            for pair in dataset[first : first + _EDGES_AT_ONCE]:
                source, target = (str(_text(end)) for end in pair)
                if (source, target) in edges:
                    raise ValueError(f"the edge from {source!r} to {target!r} is listed twice")
                edges[source, target] = None
        return list(edges)

    def _value(self, group: Any, key: str, name: str, kind: str = "") -> Any:
        """A small compressed file can hold a huge array, so its size is checked first.

        Arrays of one `kind` of metadata are counted together, as synapses.
        """
        dataset = _member(group, key)
        size = math.prod(dataset.shape)
        owner = f"the {key!r} of node {name!r} in {self._file_name!r}"
        if dataset.dtype.kind not in "biuf" and size * dataset.dtype.itemsize > _LONGEST_TEXT:
            raise ValueError(f"{key} must hold real numbers")
        self._n_values[kind or key] += size
        check = check_synapse_count if kind or key in _PER_SYNAPSE else check_cell_count
        check(owner, self._n_values[kind or key])
        if size and not dataset.id.get_storage_size():
            raise ValueError(f"{key} declares {size:,} values, and holds none")
        return _text(dataset[()])


def _refuse_stride_of_zero(fields: dict[str, Any]) -> None:
    """nir divides by the stride, and would not say why that fails."""
    if (np.asarray(fields.get("stride", 1)) == 0).any():
        raise ValueError("the stride must be 1 or more, not 0")
