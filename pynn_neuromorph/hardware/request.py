"""What the mapper asks of one core."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from brian2_models.hashing import mix

from ..arrays import Array, Bools, Floats, Ints, positions_by_value, rank_within
from ..network import Network
from ..options import Options
from .synapses import NativeSynapses


@dataclass
class Connections:
    """Connections in the chip's own terms. Each field has one entry per connection."""

    number: Ints  # counted through all projections in turn
    projection: Ints
    source: Ints
    target: Ints
    delay: Ints  # time steps
    inhibitory: Bools
    weight: Floats  # without its sign, in nA, µS or mV as the neuron takes it
    peak: Floats  # the largest weight of this sign in the target's population
    learns: Bools  # if so, `weight` is the most that it can reach
    style: Ints  # equal for those that need the same of their row's driver; 0 if nothing

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, which: Array | slice) -> "Connections":
        return Connections(*(getattr(self, f.name)[which] for f in fields(self)))

    @cached_property
    def signal(self) -> Ints:
        """One number for each source and delay. To the chip, each signal is a separate sender."""
        return (self.source.astype(np.int64) << 32) | self.delay

    def strength_rank(self, owners: Ints) -> Ints:
        """0 for each owner's strongest. Equal weights rank in a fixed, shuffled order of source."""
        return rank_within(owners, -self.weight, mix(0, self.source))


def split_signals(signals: Ints) -> tuple[Ints, Ints]:
    """The source and the delay of each signal."""
    return signals >> 32, signals & (2**32 - 1)


@dataclass
class Request:
    cells: Ints  # per neuron of the core, or NO_CELL
    connections: Connections
    neuron: Ints  # per connection: where on the core its target is
    network: Network
    options: Options
    synapses: list[NativeSynapses]  # per projection

    @cached_property
    def by_projection(self) -> list[tuple[NativeSynapses, Ints, Ints]]:
        """Each projection here, where its connections are in the request, and where in itself."""
        connections = self.connections
        first = np.cumsum([0] + [len(native.spec) for native in self.synapses])
        return [
            (self.synapses[number], which, connections.number[which] - first[number])
            for number, which in positions_by_value(connections.projection).items()
        ]

    def gather(self, read: Callable[[NativeSynapses], Floats | float | None]) -> Floats:
        """A value for each connection, or NaN where `read` gives None for its projection."""
        values = np.full(len(self.connections), np.nan)
        for native, which, own in self.by_projection:
            if (found := read(native)) is not None:
                values[which] = np.broadcast_to(found, len(native.spec))[own]
        return values

    def only(self, which: Array) -> "Request":
        return replace(self, connections=self.connections[which], neuron=self.neuron[which])

    def fan_in(self, which: Array | slice = slice(None)) -> Ints:
        return np.bincount(self.neuron[which], minlength=len(self.cells))

    def copy_number(self) -> Ints:
        """Tells apart the connections that join the same signal to the same neuron."""
        _, signal = np.unique(self.connections.signal, return_inverse=True)
        return rank_within(signal * len(self.cells) + self.neuron)
