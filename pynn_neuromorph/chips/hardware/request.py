"""What the mapper asks of one core."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from brian2_models.hashing import mix

from ...arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    compact,
    is_repeated,
    positions_by_value,
    rank_within,
)
from ...network import Network
from ...options import Options
from .image import Image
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

    def reorder(self, order: Ints) -> None:
        """In place and column by column, so that there is never a second copy."""
        for f in fields(self):
            column = compact(getattr(self, f.name))
            setattr(self, f.name, column if is_repeated(column) else column[order])

    @property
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
class Past:
    """How a core lay when it last ran. Its connections keep their synapses wherever they can."""

    image: Image
    slots: Ints  # per connection of the request; negative for one that has no synapse to keep
    protected: Bools  # per connection: whether the change is none of its target's business
    holds_levels: bool = False  # whether the shared values of the protected ones must stay

    @property
    def placed(self) -> Bools:
        return self.slots >= 0

    def only(self, which: Array) -> "Past":
        return replace(self, slots=self.slots[which], protected=self.protected[which])

    def agreeing(self, among: Bools, owners: Ints, wishes: Array) -> Bools:
        """Those `among` the connections that get their wish, where each owner can grant but one.

        The protected connections decide, and then the majority.
        """
        _, wish = np.unique(wishes[among], return_inverse=True)
        pairs, pair = np.unique(owners[among].astype(np.int64) << 32 | wish, return_inverse=True)
        votes = np.bincount(pair, 1 + len(pair) * self.protected[among], len(pairs))
        granted = among.copy()
        granted[among] = (rank_within(pairs >> 32, -votes) == 0)[pair]
        return granted


@dataclass
class Request:
    cells: Ints  # per neuron of the core, or NO_CELL
    connections: Connections
    neuron: Ints  # per connection: where on the core its target is
    network: Network
    options: Options
    synapses: list[NativeSynapses]  # per projection
    past: Past | None = None  # if so, `cells` are already where the image has them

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
        past = self.past and self.past.only(which)
        return replace(
            self, connections=self.connections[which], neuron=self.neuron[which], past=past
        )

    def precedence(self) -> Ints:
        """0 for the connection with the best claim to a synapse of its neuron."""
        if self.past:
            return rank_within(self.neuron, ~self.past.placed)
        return self.connections.strength_rank(self.neuron)

    def held(self, name: str, users: Bools, chosen: Floats, index: Any = ...) -> Floats:
        """The values for a shared bias, or for `index` of it: those `chosen`, or the old ones.

        `users` are the connections that depend on them.
        """
        past = self.past
        if past is None or name not in past.image.chosen:  # a saved file may be older than the bias
            return chosen
        if past.holds_levels and (users & past.protected).any():
            return past.image.chosen[name][index].copy()
        return chosen

    def fan_in(self, which: Array | slice = slice(None)) -> Ints:
        return np.bincount(self.neuron[which], minlength=len(self.cells))

    def copy_number(self) -> Ints:
        """Tells apart the connections that join the same signal to the same neuron."""
        _, signal = np.unique(self.connections.signal, return_inverse=True)
        return rank_within(signal * len(self.cells) + self.neuron)
