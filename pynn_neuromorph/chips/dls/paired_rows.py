"""Signed weights: each input of a neuron gets an excitatory row and the inhibitory one after it.

Where a synapse lies then does not depend on its sign. Dense layers of both signs fill the array
this way, as on BrainScaleS-2 (Cramer et al. 2022).
"""

import numpy as np

from ...arrays import Ints, rank_within
from ..hardware.image import Image
from ..hardware.request import Request
from .rows import RowLayout

ROWS_OF_A_PAIR = 2


def paired_rows(
    request: Request, n_rows: int, n_addresses: int, circuits: int
) -> tuple[RowLayout, Ints] | None:
    """Also each connection's circuit, of its neuron's `circuits`. None if they don't all fit."""
    connections = request.connections
    if len(connections) == 0 or connections.style.any() or connections.learns.any():
        return None
    neuron, inhibitory = request.neuron.astype(np.int64), connections.inhibitory
    _, signal = np.unique(connections.signal, return_inverse=True)
    n_signals = int(signal.max()) + 1
    # A second connection of the same sign is another input, and one of the other sign is not.
    copy = rank_within(2 * (neuron * n_signals + signal) + inhibitory)
    pair, circuit = np.divmod(_distinct_before(neuron, copy * n_signals + signal), circuits)
    row = ROWS_OF_A_PAIR * pair + inhibitory
    address = _distinct_before(pair, signal)
    # Idle synapses listen to the last address.
    if row.max() >= n_rows or address.max() >= n_addresses - 1:
        return None
    return RowLayout(row, address), circuit


def count_pairs(image: Image, address_bits: int) -> int:
    """How many excitatory rows share a source with the inhibitory row that follows them."""
    source, row = image.routes.source.astype(np.int64), image.routes.address >> address_bits
    inhibitory, carried = image["row_inhibitory"][row] == 1, source << 32 | row
    has_partner = ~inhibitory & np.isin(carried + 1, carried[inhibitory])
    return len(np.unique(row[has_partner & (row % ROWS_OF_A_PAIR == 0)]))


def _distinct_before(owners: Ints, values: Ints) -> Ints:
    """For each item: how many distinct smaller values its owner has."""
    distinct, which = np.unique(owners << 32 | values, return_inverse=True)
    return rank_within(distinct >> 32)[which]
