"""Folds the linear nodes into matrices between layers, in torch, so that gradients reach them."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ..arrays import Ints
from ..errors import MappingError
from ..nir_import.description import Description
from ..nir_import.folding import BIAS, delay_steps, linear_order, measure
from ..nir_import.graph import Node
from ..nir_import.linear import LinearMap

_TRAINED_KINDS = ("Affine", "Linear", "Conv1d", "Conv2d")
_MOST_HOST_WEIGHTS = 50_000_000  # in one matrix, which the host holds whole

Key = tuple[str, str]  # a node's name, and "weight" or "bias"
# What each layer adds, by its name and a lag in steps, as [target, cell]. None is the identity.
Signal = dict[tuple[str | None, int], Tensor | None]


def trained_values(nodes: dict[str, Node]) -> dict[Key, np.ndarray]:
    """All weights, and the biases. A convolution can't say that it has none, except by zeros."""
    values = {}
    for name, node in nodes.items():
        if node.kind in _TRAINED_KINDS:
            values[name, "weight"] = node.numbers("weight")
            if getattr(node.original, "bias", None) is not None:
                bias = node.numbers("bias")
                if node.kind == "Affine" or bias.any():
                    values[name, "bias"] = bias
    return values


class _Step:
    """One linear node. The map of a trained one has its values' positions, counted from 1."""

    def __init__(self, node: Node, linear: LinearMap, delays: Ints | None) -> None:
        self.node, self.delays = node, delays
        self._is_trained = node.kind in _TRAINED_KINDS
        self._is_plain = node.kind in ("Affine", "Linear") and len(linear.shape) == 1
        self._table = None
        if linear.matrix and not self._is_plain:
            matrix = linear.matrix()
            check_size(str(node), matrix.shape)
            self._table = torch.from_numpy(matrix.toarray())
        self._bias = torch.from_numpy(np.array(linear.bias())) if linear.bias else None

    def matrix(self, values: Mapping[Key, Tensor]) -> Tensor | None:
        if self._is_plain:
            return values[self.node.name, "weight"]
        if self._is_trained:
            return _looked_up(values[self.node.name, "weight"], self._table)
        return None if self._table is None else self._table.float()

    def bias(self, values: Mapping[Key, Tensor]) -> Tensor | None:
        own = values.get((self.node.name, "bias"))
        return None if own is None else _looked_up(own, self._bias)[:, None]


def _looked_up(values: Tensor, positions: Tensor | None) -> Tensor:
    assert positions is not None
    table = torch.cat([values.new_zeros(1), values.reshape(-1)])
    # Unlike indexing, this adds up its gradients in a fixed order.
    return table.index_select(0, positions.long().reshape(-1)).reshape(positions.shape)


def check_size(owner: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _MOST_HOST_WEIGHTS:
        raise MappingError(
            f"{owner} joins {shape[1]:,} cells to {shape[0]:,}, but training takes at most "
            f"{_MOST_HOST_WEIGHTS:,} pairs of cells between two layers. Use fewer inputs."
        )


class Folding:
    def __init__(self, description: Description) -> None:
        self._description, nodes = description, dict(description.nodes)
        for (name, key), values in trained_values(nodes).items():
            nodes[name] = replace(nodes[name], original=copy(nodes[name].original))
            setattr(nodes[name].original, key, 1 + np.arange(values.size).reshape(values.shape))
        shapes, maps = measure(nodes)
        self._sizes = {name: math.prod(shape) for name, shape in shapes.items()}
        self._steps = []
        for node in linear_order(nodes, maps):
            is_delay = node.kind == "Delay"
            delays = delay_steps(node, shapes[node.name], description.dt, []) if is_delay else None
            self._steps.append(_Step(node, maps[node.name], delays))

    def __call__(self, values: Mapping[Key, Tensor]) -> dict[str, Signal]:
        """What each layer of neurons hears, and what each output is made of."""
        description, folded = self._description, self._description.folded
        signals: dict[str, Signal] = {name: {(name, 0): None} for name in folded.shapes}
        for step in self._steps:
            signal = self._reaching(step.node, signals)
            if (matrix := step.matrix(values)) is not None:
                signal = {key: _product(matrix, part) for key, part in signal.items()}
            if (bias := step.bias(values)) is not None:
                signal = _added([signal, {(BIAS, 0): bias}], len(bias))
            signals[step.node.name] = (
                signal if step.delays is None else _delayed(signal, step.delays)
            )
        results = {name: signals[name] for name in folded.outputs}
        for name in folded.heard:
            heard = self._reaching(description.nodes[name], signals)
            size, is_late = self._sizes[name], name in description.late
            results[name] = {
                (source, lag + (is_late and source != name)): _explicit(part, size)
                for (source, lag), part in heard.items()
            }
        return results

    def _reaching(self, node: Node, signals: dict[str, Signal]) -> Signal:
        return _added([signals[source] for source in node.sources], self._sizes[node.sources[0]])


def _product(matrix: Tensor, part: Tensor | None) -> Tensor:
    return matrix if part is None else matrix @ part.to(matrix.dtype)


def _explicit(part: Tensor | None, size: int) -> Tensor:
    return torch.eye(size) if part is None else part


def _added(signals: list[Signal], size: int) -> Signal:
    total: Signal = {}
    for signal in signals:
        for key, part in signal.items():
            total[key] = (
                _explicit(total[key], size) + _explicit(part, size) if key in total else part
            )
    return total


def _delayed(signal: Signal, steps: Ints) -> Signal:
    parts: list[Signal] = [
        {(source, lag + delay): _explicit(part, len(steps)) * torch.tensor(steps == delay)[:, None]}
        for (source, lag), part in signal.items()
        for delay in np.unique(steps).tolist()
    ]
    return _added(parts, len(steps))
