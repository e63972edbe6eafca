"""Folds each chain of linear nodes into the synapses between two layers."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..errors import MappingError
from ..limits import check_cell_count, check_synapse_count
from .graph import Node, Shape, shapes_agree
from .linear import LINEAR_KINDS, LinearMap
from .neurons import NEURON_KINDS, READOUT_KINDS, neuron_shape

BIAS = None  # in place of a layer's name: the source of all biases, which fires in every step
PASSING_KINDS = ("Output", "Port", "Identity", "Flatten", "Delay")  # they change no value
_LONGEST_DELAY = 100_000  # steps
_WHOLE_STEP_TOLERANCE = 1e-3  # of a step; files hold single precision


@dataclass(frozen=True)
class Synapses:
    """What one layer adds to a node's signal.

    Column `k` of `weights` multiplies what the layer's cell `cells[k]` did `lags[k]` steps ago.
    """

    weights: sparse.csr_array
    cells: Ints
    lags: Ints
    through: frozenset[str]  # the linear nodes that are folded in

    @classmethod
    def from_list(
        cls, size: int, columns: tuple[Ints, Ints, Ints, Floats], through: frozenset[str]
    ) -> "Synapses":
        """From the columns of `as_list()`. Synapses that differ only in weight are added up."""
        cells, targets, lags, weights = columns
        n_cells = int(cells.max(initial=0)) + 1
        keys, column = np.unique(lags * n_cells + cells, return_inverse=True)
        matrix = sparse.csr_array((weights, (targets, column)), (size, len(keys)))
        return cls(matrix, keys % n_cells, keys // n_cells, through)

    def as_list(self) -> tuple[Ints, Ints, Ints, Floats]:
        """The cell, target, lag and weight of each synapse whose weight is not zero."""
        entries = self.weights.tocoo()
        real = entries.data != 0
        column = entries.col[real]
        return self.cells[column], entries.row[real], self.lags[column], entries.data[real]


Signal = dict[str | None, Synapses]  # by the layer that each part comes from


@dataclass
class Folded:
    shapes: dict[str, Shape]  # of the layers, in the order in which input flows
    heard: dict[str, Signal]  # by each layer of neurons
    outputs: dict[str, Signal]
    output_sizes: dict[str, int]
    notes: list[str]

    @property
    def input_shapes(self) -> dict[str, Shape]:
        return {name: shape for name, shape in self.shapes.items() if name not in self.heard}


def fold(nodes: dict[str, Node], dt: float, late: Collection[str] = ()) -> Folded:
    """The layers in `late` answer their input one step later, as their tool's neurons do."""
    shapes, maps = measure(nodes)
    sizes = {name: math.prod(shape) for name, shape in shapes.items()}
    layers = {name: shape for name, shape in shapes.items() if name not in maps}
    signals: dict[str, Signal] = {name: {name: _own_activity(sizes[name])} for name in layers}
    notes: list[str] = []
    for node in linear_order(nodes, maps):
        signal = added([signals[source] for source in node.sources])
        signal = _apply(node, maps[node.name], signal)
        if node.kind == "Delay":
            steps = delay_steps(node, shapes[node.name], dt, notes)
            signal = {layer: _delayed(part, steps) for layer, part in signal.items()}
        signals[node.name] = signal
    heard, n_synapses = {}, 0
    for node in nodes.values():
        if node.kind in NEURON_KINDS:
            heard[node.name] = added([signals[source] for source in node.sources])
            if node.name in late:
                for layer in heard[node.name].keys() - {node.name}:
                    part = heard[node.name][layer]
                    heard[node.name][layer] = replace(part, lags=part.lags + 1)
            n_synapses += sum(part.weights.nnz for part in heard[node.name].values())
            check_synapse_count(str(node), n_synapses)
    outputs = {name: signals[name] for name, node in nodes.items() if node.kind == "Output"}
    return Folded(layers, heard, outputs, {name: sizes[name] for name in outputs}, notes)


def measure(nodes: dict[str, Node]) -> tuple[dict[str, Shape], dict[str, LinearMap]]:
    """Each node's output shape and each linear node's map, within the limits on size."""
    shapes: dict[str, Shape] = {}
    taken: dict[str, Shape] = {}
    maps: dict[str, LinearMap] = {}
    n_cells = n_weights = 0
    for name, node in nodes.items():
        if node.kind == "Input":
            shapes[name] = _input_shape(node, nodes)
        else:
            taken[name] = next(shapes[source] for source in node.sources if source in shapes)
        if node.kind in LINEAR_KINDS:
            maps[name] = LINEAR_KINDS[node.kind](node, taken[name])
            shapes[name] = maps[name].shape
            n_weights += maps[name].n_weights
            check_synapse_count(str(node), max(n_weights, math.prod(shapes[name])))
            continue
        if node.kind in NEURON_KINDS:
            shapes[name] = neuron_shape(node, taken[name])
        elif node.kind != "Input":
            known = [*NEURON_KINDS, *(kind for kind in LINEAR_KINDS if kind != "Port")]
            raise MappingError(
                f"{node} has no counterpart among PyNN's cells and synapses. The nodes that have "
                f"one are: {', '.join(known)}."
            )
        n_cells += math.prod(shapes[name])
        check_cell_count(str(node), n_cells)
    for name, shape in taken.items():
        for source in nodes[name].sources:
            if not shapes_agree(shapes[source], shape):
                raise ValueError(
                    f"{nodes[name]} gets the shape {shapes[source]} from {source!r}, but {shape} "
                    "from another node."
                )
    return shapes, maps


def _input_shape(node: Node, nodes: dict[str, Node]) -> Shape:
    """An exporter that is shown a whole sequence declares its batch and time axes too."""
    if (declared := node.declared_shape()) is None:
        raise ValueError(f"{node} has no shape.")
    for other in nodes.values():
        if node.name in other.sources and other.kind in ("Affine", "Linear", "Conv1d", "Conv2d"):
            weight = other.numbers("weight").shape
            n_axes = len(weight) - 1
            if len(declared) > n_axes and (other.kind[:4] == "Conv" or weight[-1] == declared[-1]):
                return declared[-n_axes:]
    return declared


def linear_order(nodes: dict[str, Node], maps: dict[str, LinearMap]) -> list[Node]:
    sorter = TopologicalSorter({name: nodes[name].sources for name in maps})
    try:
        return [nodes[name] for name in sorter.static_order() if name in maps]
    except CycleError as error:
        loop = " → ".join(map(repr, error.args[1]))
        raise MappingError(f"the loop {loop} has no neuron in it, so it can't be built.") from None


def _own_activity(size: int) -> Synapses:
    no_lag = np.zeros(size, dtype=np.int64)
    return Synapses(sparse.csr_array(sparse.identity(size)), np.arange(size), no_lag, frozenset())


def added(signals: list[Signal]) -> Signal:
    total: Signal = {}
    for signal in signals:
        for layer, part in signal.items():
            if (earlier := total.get(layer)) is not None:
                columns = tuple(map(np.concatenate, zip(earlier.as_list(), part.as_list())))
                size, through = part.weights.shape[0], earlier.through | part.through
                part = Synapses.from_list(size, columns, through)  # type: ignore[arg-type]
            total[layer] = part
    return total


def _apply(node: Node, linear: LinearMap, signal: Signal) -> Signal:
    matrix = linear.matrix() if linear.matrix else None
    result: Signal = {}
    for layer, part in signal.items():
        weights = part.weights
        if matrix is not None:
            check_synapse_count(str(node), _product_size(matrix, weights))
            weights = matrix @ weights
        result[layer] = replace(part, weights=weights, through=part.through | {node.name})
    if linear.bias and (bias := linear.bias()).any():
        first = np.zeros(1, dtype=np.int64)
        own = Synapses(sparse.csr_array(bias[:, None]), first, first, frozenset([node.name]))
        result = added([result, {BIAS: own}])
    return result


def _product_size(left: sparse.csr_array, right: sparse.csr_array) -> float:
    """The most entries that `left @ right` can have, found without making it."""
    per_row = (left != 0) @ np.diff(right.indptr).astype(float)
    return float(np.minimum(per_row, right.shape[1]).sum())


def delay_steps(node: Node, shape: Shape, dt: float, notes: list[str]) -> Ints:
    steps = node.each("delay", shape) / dt
    if steps.min() < 0 or steps.max() > _LONGEST_DELAY:
        raise ValueError(
            f"{node}: a delay must be from 0 to {_LONGEST_DELAY:,} steps, but with dt={dt:g} they "
            f"are {steps.min():g} to {steps.max():g}."
        )
    whole = np.rint(steps)
    if (error := np.abs(whole - steps).max()) > _WHOLE_STEP_TOLERANCE:
        notes.append(f"The delays of {node} are rounded to whole steps, by up to {error:.2g}.")
    return whole.astype(np.int64)


def _delayed(part: Synapses, steps: Ints) -> Synapses:
    cells, targets, lags, weights = part.as_list()
    columns = (cells, targets, lags + steps[targets], weights)
    return Synapses.from_list(len(steps), columns, part.through)


def refuse_analog_input(folded: Folded, nodes: dict[str, Node], resets: dict[str, str]) -> None:
    """Read-outs give voltages, and so do the layers whose reset is "none"."""
    for name, signal in (folded.heard | folded.outputs).items():
        for layer, part in signal.items():
            if layer is BIAS or layer not in resets:
                continue
            if nodes[layer].kind in READOUT_KINDS:
                if name in folded.heard:
                    raise MappingError(
                        f"{nodes[layer]} does not spike, so it can only be read out, but it feeds "
                        f"{nodes[name]}. Neurons hear nothing but spikes."
                    )
            elif resets[layer] == "none":
                users = {name, *part.through}
                if users := {n for n in users if nodes[n].kind not in PASSING_KINDS}:
                    raise MappingError(
                        f'A chip resets each neuron that fires, so with reset="none" '
                        f"{nodes[layer]} can only be read out as a voltage, but "
                        f"{nodes[min(users)]} needs its spikes. Give the reset for the last layer "
                        'alone, as in reset={"name": "none"}.'
                    )
