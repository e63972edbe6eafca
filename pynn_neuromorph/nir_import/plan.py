"""The cells and synapses that a graph becomes, in PyNN's units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from .backend import Backend
from .cells import Cells, design_cells
from .description import Description
from .folding import BIAS, Signal, Synapses, added
from .graph import Shape


@dataclass(frozen=True)
class Wiring:
    """The synapses of one sign from one layer to another. Weights are in nA, and lags in steps."""

    source: str | None
    target: str
    inhibitory: bool
    through: frozenset[str]  # the linear nodes that are folded in
    cells: Ints
    targets: Ints
    lags: Ints
    weights: Floats


@dataclass(frozen=True)
class Plan:
    cells: dict[str, Cells]
    wirings: list[Wiring]
    # For a trained layer: the nA that the chip's highest codes stand for, of each sign.
    full_scales: dict[str, tuple[float, float]] = field(default_factory=dict)

    def heard(self, shapes: dict[str, Shape]) -> dict[str, Signal]:
        """The wirings, in the graph's units."""
        parts: dict[str, list[Signal]] = {name: [] for name in self.cells}
        for own in self.wirings:
            scale = self.cells[own.target].weight_scale[own.targets]
            weights = np.divide(own.weights, scale, out=np.zeros(len(scale)), where=scale != 0)
            columns = (own.cells, own.targets, own.lags, weights)
            size = math.prod(shapes[own.target])
            parts[own.target].append({own.source: Synapses.from_list(size, columns, own.through)})
        return {name: added(signals) for name, signals in parts.items()}


def plan_for(description: Description, backend: Backend) -> Plan:
    heard = description.folded.heard
    cells = {
        name: design_cells(neurons, heard[name], description.choices[name], backend)
        for name, neurons in description.neurons.items()
    }
    return Plan(cells, [own for name in heard for own in _wirings(name, heard[name], cells[name])])


def _wirings(target: str, heard: Signal, cells: Cells) -> Iterator[Wiring]:
    lists = []
    for source, part in heard.items():
        sources, targets, lags, weights = part.as_list()
        columns = (sources, targets, lags, weights * cells.weight_scale[targets])
        lists.append((source, part.through, columns))
    lags, driven = np.nonzero(cells.drift_weights)
    drift = (np.zeros_like(lags), driven, lags, cells.drift_weights[lags, driven])
    for source, through, columns in [*lists, (BIAS, frozenset(), drift)]:
        for inhibitory, which in ((False, columns[3] > 0), (True, columns[3] < 0)):
            if which.any():
                yield Wiring(source, target, inhibitory, through, *(c[which] for c in columns))
