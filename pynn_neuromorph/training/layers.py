"""The layers of neurons, each with one matrix for all that it hears."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..arrays import Bools, Floats
from ..nir_import.cells import Cells
from ..nir_import.description import Description
from ..nir_import.folding import BIAS
from ..nir_import.inputs import Raster
from ..nir_import.neurons import Neurons
from .folding import Folding, Signal, check_size, trained_values


class Block(NamedTuple):
    """The columns of a layer's matrix that take the cells of one source, after one lag."""

    source: str | None
    lag: int  # in steps
    columns: slice


@dataclass
class Layer:
    name: str
    neurons: Neurons
    cells: Cells  # a read-out's are for a range of 1
    blocks: list[Block]
    joined: Bools  # [neuron, column]: whether the graph has such a weight, even if it is zero
    drift: Floats  # [neuron, column]: nA from the bias source that the neurons themselves need

    @property
    def size(self) -> int:
        return len(self.joined)

    def rates(self, spikes: dict[str, Raster]) -> Floats:
        """For each column: the spikes that it gets in a step."""
        rates = np.ones(self.joined.shape[1])
        for source, _, columns in self.blocks:
            if source is not BIAS:
                own = spikes[source]
                counts = np.bincount(own.cells, minlength=columns.stop - columns.start)
                rates[columns] = counts / max(own.n_samples * own.n_steps, 1)
        return rates

    def matrix(self, heard: Signal) -> Tensor:
        """[neuron, column], in the graph's units."""
        found = (heard.get((block.source, block.lag)) for block in self.blocks)
        # A block that the graph lacks is there for the drift alone.
        parts = [torch.zeros(self.size, 1) if part is None else part for part in found]
        return parts[0] if len(parts) == 1 else torch.cat(parts, dim=1)


def make_layers(description: Description, folding: Folding, cells: dict[str, Cells]) -> list[Layer]:
    sizes = {name: math.prod(shape) for name, shape in description.folded.shapes.items()}
    for name, signal in description.folded.heard.items():
        for source in signal.keys() - {BIAS}:
            check_size(str(description.nodes[name]), (sizes[name], sizes[str(source)]))
    ones = {key: torch.ones(v.shape) for key, v in trained_values(description.nodes).items()}
    heard = folding(ones)
    return [
        _layer(name, description.neurons[name], own, heard[name]) for name, own in cells.items()
    ]


def _layer(name: str, neurons: Neurons, cells: Cells, heard: Signal) -> Layer:
    joined = {key: np.asarray(part) != 0 for key, part in heard.items()}
    drifts: dict[tuple[str | None, int], Floats] = {
        (BIAS, lag): own[:, None] for lag, own in enumerate(cells.drift_weights) if own.any()
    }
    for key, drift in drifts.items():
        joined[key] = joined.get(key, False) | (drift != 0)
    ends = np.cumsum([part.shape[1] for part in joined.values()]).tolist()
    blocks = [Block(*key, slice(start, end)) for key, start, end in zip(joined, [0, *ends], ends)]
    drift = np.hstack([drifts.get(key, np.zeros(part.shape)) for key, part in joined.items()])
    return Layer(name, neurons, cells, blocks, np.hstack(list(joined.values())), drift)
