"""A NIR graph with its nested graphs dissolved, and the checks of its nodes' numbers."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, Floats

Shape = tuple[int, ...]
_SMALLEST, _LARGEST = 1e-45, 3.5e38  # the range of single precision, in which networks are trained


def as_array(value: Any) -> Array:
    """Also from a torch tensor, on any device and with or without a gradient."""
    if hasattr(value, "detach"):
        value = value.detach().cpu().to_dense()
        if value.is_floating_point() and value.element_size() < 4:  # NumPy lacks bfloat16
            value = value.float()
    return np.asarray(value)


def shapes_agree(first: Shape, second: Shape) -> bool:
    """Exporters leave batch axes of length 1 in, and some leave a flattening out."""
    first, second = (tuple(n for n in shape if n != 1) for shape in (first, second))
    one_is_flat = min(len(first), len(second)) == 1
    return first == second or (one_is_flat and math.prod(first) == math.prod(second))


def _is_size(number: float) -> bool:
    return 1 <= number <= _LARGEST and number % 1 == 0


@dataclass
class Node:
    name: str
    kind: str  # the NIR type; "Port" for the input or output of a nested graph
    original: Any
    sources: list[str] = field(default_factory=list)
    # Its tool flattens pictures with the channels last, and counts a pooling's padding in total.
    has_jax_layout: bool = False

    def __str__(self) -> str:
        return f"node {self.name!r} ({self.kind})"

    def numbers(self, key: str, *, may_be_infinite: bool = False) -> Floats:
        values = as_array(getattr(self.original, key))
        if values.dtype.kind not in "biuf" or values.size == 0:
            raise ValueError(f"{self}: {key} must hold real numbers.")
        usable = ~np.isnan(values) if may_be_infinite else np.isfinite(values)
        if not usable.all():
            raise ValueError(f"{self}: {key} must be finite, but holds {values[~usable][0]}.")
        values = values.astype(float)
        # Within these bounds, the products and ratios of a few numbers stay finite.
        if (absurd := np.isfinite(values) & (np.abs(values) > _LARGEST)).any():
            raise ValueError(f"{self}: {key} holds {values[absurd][0]:g}, which is too large.")
        return np.where(np.abs(values) < _SMALLEST, 0.0, values)

    def each(self, key: str, shape: Shape, *, may_be_infinite: bool = False) -> Floats:
        """One value for each element of a signal of this shape, as a flat array."""
        values = self.numbers(key, may_be_infinite=may_be_infinite)
        if shapes_agree(values.shape, shape):
            return values.ravel()
        # One number for all, or one for each channel. A list of the wrong length is a mistake.
        spreads = all(own in (1, n) for own, n in zip(values.shape[::-1], shape[::-1]))
        if spreads and values.ndim != 1 and values.ndim <= len(shape):
            return np.broadcast_to(values, shape).ravel()
        raise self.mismatch(f"its {key} has the shape {values.shape}", shape)

    def whole_numbers(self, key: str, count: int, least: int) -> Shape:
        """A setting for each of `count` axes, such as a stride."""
        values = self.numbers(key).ravel()
        if len(values) not in (1, count) or (values % 1).any() or (values < least).any():
            raise ValueError(
                f"{self}: {key} must be {count} whole number{'s' * (count > 1)} of {least} or "
                f"more, not {values.tolist()}."
            )
        return tuple(int(value) for value in np.broadcast_to(values, count))

    def declared_shape(self) -> Shape | None:
        """Of an Input or Output node. Some exporters leave that of an output open."""
        declared = self.original.output_type if self.kind == "Output" else self.original.input_type
        shape = next(iter(declared.values()), None)
        if shape is None:
            return None
        sizes = as_array(shape).ravel()
        if sizes.dtype.kind not in "iuf" or not all(_is_size(n) for n in sizes.tolist()):
            raise ValueError(f"{self} has the impossible shape {sizes.tolist()}.")
        return tuple(int(n) for n in sizes)

    def mismatch(self, expectation: str, shape: Shape) -> ValueError:
        senders = " and ".join(map(repr, self.sources))
        return ValueError(f"{self} gets the shape {shape} from {senders}, but {expectation}.")


def flatten(graph: Any) -> dict[str, Node]:
    """All nodes by their full name, such as "block.lif", in the order in which input flows.

    A node comes after each of its sources, except for one that closes a loop.
    """
    if type(graph).__name__ != "NIRGraph":
        raise TypeError(
            f"from_nir() takes a NIR file's path or a nir.NIRGraph, not {type(graph).__name__}."
        )
    nodes: dict[str, Node] = {}
    _add_graph(graph, "", nodes)
    for kind in ("Input", "Output"):
        if not any(node.kind == kind for node in nodes.values()):
            raise ValueError(f"the graph has no {kind} node.")
    order = _flow_order(nodes)
    if unreached := nodes.keys() - set(order):
        raise ValueError(f"{nodes[min(unreached)]} is not reached from any input of the graph.")
    return {name: nodes[name] for name in order}


def _add_graph(graph: Any, prefix: str, nodes: dict[str, Node]) -> None:
    for key, original in graph.nodes.items():
        name, kind = f"{prefix}{key}", type(original).__name__
        if name in nodes:
            raise ValueError(f"two nodes of the graph have the name {name!r}.")
        if kind == "NIRGraph":
            _add_graph(original, f"{name}.", nodes)
        else:
            is_port = bool(prefix) and kind in ("Input", "Output")
            nodes[name] = Node(name, "Port" if is_port else kind, original)
    for edge in graph.edges:
        source = prefix + _end_of_edge(graph, edge[0], "Output")
        target = prefix + _end_of_edge(graph, edge[1], "Input")
        owner = f"the edge from {source!r} to {target!r}"
        for end in (source, target):
            if end not in nodes:
                raise ValueError(f"{owner} names a node {end!r}, which the graph lacks.")
        if source in nodes[target].sources:
            raise ValueError(f"{owner} is listed twice.")
        if nodes[target].kind == "Input":
            raise ValueError(f"{owner} leads into an input of the graph.")
        nodes[target].sources.append(source)


def _end_of_edge(graph: Any, name: str, port_kind: str) -> str:
    """An edge that names a nested graph means that graph's only input, or its only output."""
    inner = graph.nodes.get(name)
    if type(inner).__name__ != "NIRGraph":
        return str(name)
    ports = [key for key, node in inner.nodes.items() if type(node).__name__ == port_kind]
    if len(ports) != 1:
        raise ValueError(
            f"the nested graph {name!r} has {len(ports)} {port_kind} nodes, so an edge must name "
            f"one of its nodes, as in '{name}.{port_kind.lower()}'."
        )
    return f"{name}.{ports[0]}"


def _flow_order(nodes: dict[str, Node]) -> list[str]:
    """A depth-first search from the inputs, listed from the last node that it leaves."""
    targets = defaultdict(list)
    for name in sorted(nodes):  # so that a file, which sorts its nodes, gives the same order
        for source in nodes[name].sources:
            targets[source].append(name)
    inputs = sorted((name for name, node in nodes.items() if node.kind == "Input"), reverse=True)
    left, seen = [], set(inputs)
    path = [(name, iter(targets[name])) for name in inputs]
    while path:
        following = next((name for name in path[-1][1] if name not in seen), None)
        if following is None:
            left.append(path.pop()[0])
        else:
            seen.add(following)
            path.append((following, iter(targets[following])))
    return left[::-1]
