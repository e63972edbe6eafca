"""Chooses how a core's connections are packed: which circuits are joined, and which row layout.

Neighbouring neuron *circuits* can be joined into one neuron, which then has all their synapses.
All neurons of a core have the same number, a power of two, and sit on the first of them. The row
layouts know nothing of this, and take each circuit for a neuron.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Ints, rank_within
from ..hardware.image import NO_CELL, Image
from ..hardware.request import Request
from ..hardware.writer import NO_ROOM
from .kept_rows import keep_rows
from .paired_rows import paired_rows
from .rows import RowLayout, RowNeeds, assign_rows
from .wide_rows import wide_rows


def powers_of_two(most: int) -> list[int]:
    return [1 << exponent for exponent in range(int(most).bit_length())]


def rows_needed(request: Request, needs: RowNeeds, circuits: Ints | int) -> Ints:
    """[kind, ..., n]: the rows for the first n + 1 neurons, with that many circuits each."""
    kinds = [
        -(-np.maximum.accumulate(request.fan_in(which)) // circuits) * needs.span[which[0]]
        for which in needs.members()
    ]
    return np.array(kinds or [0 * request.cells // circuits])


def circuits_to_join(request: Request, needs: RowNeeds, n_rows: int, most_joined: int) -> int:
    """The fewest that give every connection a synapse, or else as many as go round."""
    if request.past:
        return request.past.image.circuits_of_a_neuron
    seats = np.flatnonzero(request.cells != NO_CELL)
    if "capacity" not in request.options.effects or len(seats) == 0:
        return 1
    choices = powers_of_two(min(most_joined, len(request.cells) // (seats[-1] + 1)))
    suffice = (n for n in choices if rows_needed(request, needs, n)[:, -1].sum() <= n_rows)
    return next(suffice, choices[-1])


def pack(
    image: Image, request: Request, needs: RowNeeds, n_addresses: int
) -> tuple[RowLayout, Ints]:
    """Each connection's row, address and circuit. This seats the cells on joined circuits."""
    circuits, n_rows = image.circuits_of_a_neuron, image.width
    if request.past:
        request = _on_circuits(request, needs, circuits, n_rows)
        return keep_rows(request, needs, n_rows, n_addresses), request.neuron
    if request.options.synapse_loss and request.fan_in().max() > n_rows * circuits:
        return _pack_strongest(image, request, n_addresses)
    if circuits > 1:
        image.cells = np.full(image.n_neurons, NO_CELL)
        image.cells[::circuits] = request.cells[: image.n_neurons // circuits]
        request = replace(request, cells=image.cells, neuron=request.neuron * circuits)

    def in_pairs() -> tuple[RowLayout, Ints] | None:
        paired = paired_rows(request, n_rows, n_addresses, circuits)
        return paired and (paired[0], request.neuron + paired[1])

    # Pairs keep a source on one circuit of all its targets, which spares joined neurons addresses.
    if circuits > 1 and (paired := in_pairs()):
        return paired
    spread = _on_circuits(request, needs, circuits, n_rows)
    room = (spread, needs, n_rows, n_addresses)
    layout = wide_rows(*room) or assign_rows(*room)
    if circuits == 1 and NO_ROOM in layout.row and _pairs_may_fit(request, n_rows):
        return in_pairs() or (layout, spread.neuron)
    return layout, spread.neuron


def _pack_strongest(image: Image, request: Request, n_addresses: int) -> tuple[RowLayout, Ints]:
    """Only each neuron's strongest compete for the rows, whatever their signs."""
    kept = request.precedence() < image.width * image.circuits_of_a_neuron
    strongest = request.only(kept)
    layout, circuit = pack(image, strongest, RowNeeds.of(strongest), n_addresses)
    columns = np.full((3, len(kept)), NO_ROOM)
    columns[:, kept] = *layout, circuit
    return RowLayout(*columns[:2]), columns[2]


def _pairs_may_fit(request: Request, n_rows: int) -> bool:
    return "capacity" in request.options.effects and request.fan_in().max() <= n_rows


def _on_circuits(request: Request, needs: RowNeeds, circuits: int, n_rows: int) -> Request:
    """Deal each neuron's connections of a kind out among its circuits."""
    if circuits == 1:
        return request
    circuit, past = request.neuron.astype(np.int64), request.past
    is_new = ~past.placed if past else np.ones(len(circuit), dtype=bool)
    if past:
        circuit[~is_new] = past.image.position(past.slots[~is_new])[1]
    connections = request.connections
    # Where some are lost, each circuit drops its weakest. So all must get their share of those.
    is_crowded = rows_needed(request, needs, circuits)[:, -1].sum() > n_rows
    order = connections.strength_rank(request.neuron) if is_crowded else connections.signal
    for which in needs.members():
        new, old = which[is_new[which]], which[~is_new[which]]
        load = np.bincount(circuit[old], minlength=len(request.cells)).reshape(-1, circuits)
        turn = rank_within(circuit[new], order[new])
        circuit[new] += _emptiest(load, circuit[new] // circuits, turn)
    cells = request.cells[::circuits].repeat(circuits)
    return replace(request, cells=cells, neuron=circuit)


def _emptiest(load: Ints, neuron: Ints, turn: Ints) -> Ints:
    """The circuit that has the fewest synapses when a neuron's `turn`-th newcomer arrives."""
    n_circuits = load.shape[1]
    if not load.any():
        return turn % n_circuits
    heights = load[:, :, None] + np.arange(turn.max(initial=0) + 1)
    order = np.argsort(heights.reshape(len(load), -1), axis=1, kind="stable")
    return order[neuron, turn] // heights.shape[2]
