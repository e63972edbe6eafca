"""A quick layout for an ideal array with far more synapses than the real one.

`rows.py` saves rows, one signal at a time. Here nothing depends on where a synapse lies, so the
signals are cut into *blocks* of as many as a row has addresses. Each block gets the rows that its
average neuron needs, and the connections that are left over go round again.
"""

import numpy as np

from ...arrays import Ints, rank_within, run_starts, stable_order
from ..hardware.request import Request
from ..hardware.writer import NO_ROOM
from .rows import RowLayout, RowNeeds

MANY_CONNECTIONS = 1 << 17
_HOPELESS_SHARE = 0.95  # of the rows, taken by one neuron: the others' signals then find no address
_EFFECTS_OF_A_PLACE = {"capacity", "mismatch", "timing"}


def wide_rows(request: Request, needs: RowNeeds, n_rows: int, n_addresses: int) -> RowLayout | None:
    """None if this is no such array, or if only the thriftier layout might fit."""
    connections = request.connections
    if (
        len(connections) <= MANY_CONNECTIONS
        or request.past
        or request.options.effects & _EFFECTS_OF_A_PLACE
        or connections.learns.any()
    ):
        return None
    signal = connections.source * np.int64(connections.delay.max() + 1) + connections.delay
    layout, first_row = RowLayout(*np.empty((2, len(connections)), np.int64)), 0
    for waiting in needs.members():
        waiting = waiting[stable_order(signal[waiting])]
        while len(waiting):
            # Idle synapses listen to the last address.
            block, address = np.divmod(_numbered(signal[waiting]), n_addresses - 1)
            rank = rank_within(block * len(request.cells) + request.neuron[waiting])
            depth = -(-np.bincount(block) // np.bincount(block[rank == 0]))
            layout.row[waiting] = (first_row + np.cumsum(depth) - depth)[block] + rank
            layout.address[waiting] = address
            waiting, first_row = waiting[rank >= depth[block]], first_row + int(depth.sum())
            if first_row > n_rows:
                layout.row[:] = NO_ROOM
                return layout if request.fan_in().max() > _HOPELESS_SHARE * n_rows else None
    return layout


def _numbered(signals: Ints) -> Ints:
    """From 0, for signals that are in order."""
    starts = run_starts(signals)
    return np.arange(len(starts)).repeat(np.diff(starts, append=len(signals)))
