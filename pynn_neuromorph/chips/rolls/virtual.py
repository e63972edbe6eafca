"""Which connections go to the two virtual synapses, which take any number at one weight each."""

import numpy as np

from ...arrays import Bools, Floats, Ints, positions_by_value
from ..hardware.request import Connections, Request
from .addresses import address_map
from .levels import fits_exactly


def _commonest(weights: Floats) -> float:
    distinct, counts = np.unique(weights, return_counts=True)
    return float(distinct[counts.argmax()])


def _static_by_sign(connections: Connections) -> tuple[Bools, Bools]:
    static = ~connections.learns & (connections.style == 0)
    return static & connections.inhibitory, static & ~connections.inhibitory


def _with_commonest_weight(connections: Connections, among: Bools) -> Bools:
    """For each sign, the connections that have the weight most often found `among` some."""
    chosen = np.zeros(len(connections), dtype=bool)
    for sign in _static_by_sign(connections):
        if (among & sign).any():
            chosen |= sign & (connections.weight == _commonest(connections.weight[among & sign]))
    return chosen


def could_be_virtual(connections: Connections, population: Ints, width: int) -> Bools:
    """Those that spare the array most, if each population had a chip to itself."""
    crowded = np.bincount(connections.target)[connections.target] > width
    chosen = np.zeros(len(connections), dtype=bool)
    if crowded.any():
        for members in positions_by_value(population).values():
            chosen[members] = _with_commonest_weight(connections[members], crowded[members])
    return chosen


def choose_virtual(request: Request, width: int) -> Bools:
    """Use a virtual synapse where the array has too few synapses or weights, or would depress."""
    connections = request.connections
    needy = request.fan_in(~connections.learns)[request.neuron] > width
    if connections.style.any() and "parameters" in request.options.effects:
        needy |= ~connections.inhibitory
    chosen = _with_commonest_weight(connections, needy)
    for sign in _static_by_sign(connections):
        if not (chosen & sign).any() and not fits_exactly(connections.weight[sign]):
            chosen |= _with_commonest_weight(
                connections, sign & _of_uniform_projections(connections)
            )
    return chosen


def keep_virtual(request: Request, chosen: Bools) -> Bools:
    """Amend the choice for a core that has run: who has a virtual synapse keeps it if it can."""
    past, connections = request.past, request.connections
    assert past
    had = past.image.position(past.slots)[0] >= address_map(past.image).virtual_excitatory
    for sign in _static_by_sign(connections):
        if np.count_nonzero(chosen & sign) <= np.count_nonzero(had & sign):
            chosen = chosen & ~sign  # it would spare the array nothing
    wants = np.where(past.protected & past.placed, had, had | chosen) & (connections.style == 0)
    return past.agreeing(wants, connections.inhibitory, connections.weight)


def _of_uniform_projections(connections: Connections) -> Bools:
    uniform = np.zeros(len(connections), dtype=bool)
    for members in positions_by_value(connections.projection).values():
        uniform[members] = np.ptp(connections.weight[members]) == 0
    return uniform
