"""Gives each connection a row and an address on a DLS array.

A row has one kind (such as its sign) and a limited number of addresses, and each neuron has one
synapse on it. A signal goes to the first row that is free at all of its targets, and is spread
over several rows where there is none. Sets of rows are kept as the bits of Python integers.
"""

from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Ints, run_starts
from ..hardware.chip import NO_ROOM
from ..hardware.image import NO_CELL
from ..hardware.request import Request


class RowLayout(NamedTuple):
    row: Ints  # per connection, or NO_ROOM
    address: Ints


def assign_rows(request: Request, kinds: Array, n_rows: int, n_addresses: int) -> RowLayout:
    """`kinds` has a value for each connection. Only equal kinds share a row."""
    layout = RowLayout(np.full(len(kinds), NO_ROOM), np.zeros(len(kinds), dtype=np.int64))
    members = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    budgets = _share_rows([request.fan_in(which) for which in members], n_rows)
    first_row = 0
    for which, budget in zip(members, budgets):
        if request.fan_in(which).max() > budget:
            which = which[request.connections[which].strength_rank(request.neuron[which]) < budget]
        row, layout.address[which] = _place_kind(request.only(which), budget, n_addresses)
        layout.row[which] = np.where(row == NO_ROOM, NO_ROOM, first_row + row)
        first_row += budget
    return layout


def _share_rows(fan_ins: list[Ints], n_rows: int) -> list[int]:
    """Hand out the rows one by one, each to the kind in which it serves the most neurons."""
    budgets = np.array([fan_in.max() for fan_in in fan_ins], dtype=np.int64)
    if budgets.sum() > n_rows:
        served = [np.cumsum(np.bincount(fan_in)[:0:-1])[::-1] for fan_in in fan_ins]
        kind = np.repeat(np.arange(len(served)), budgets)
        best = np.argsort(-np.concatenate(served), kind="stable")[:n_rows]
        return list(np.bincount(kind[best], minlength=len(served)).tolist())
    # Spare rows bring spare addresses, so they go where most synapses are.
    synapses = np.cumsum([0] + [fan_in.sum() for fan_in in fan_ins])
    spare = np.diff(synapses * (n_rows - budgets.sum()) // max(synapses[-1], 1))
    return list((budgets + spare).tolist())


def _place_kind(request: Request, n_rows: int, n_addresses: int) -> RowLayout:
    signal = request.connections.signal
    order = np.lexsort((request.neuron, request.copy_number(), signal))
    starts = run_starts(signal[order], request.copy_number()[order])
    row, address = np.empty((2, len(order)), dtype=np.int64)
    sizes = np.diff(starts, append=len(order))
    if len(starts) <= n_rows:
        row[order], address[:] = np.repeat(np.arange(len(starts)), sizes), 0
        return RowLayout(row, address)
    rows = _Rows(request.cells, n_rows, n_addresses)
    strength = np.add.reduceat(request.connections.weight[order], starts)
    neurons = request.neuron[order].tolist()
    places = [(NO_ROOM, 0)] * len(order)
    turn = np.lexsort((-strength, -sizes))
    for start, stop in zip(starts[turn].tolist(), (starts + sizes)[turn].tolist()):
        places[start:stop] = rows.place(neurons[start:stop])
    row[order], address[order] = np.array(places).T
    return RowLayout(row, address)


class _Rows:
    def __init__(self, cells: Ints, n_rows: int, n_addresses: int) -> None:
        self._n_addresses = n_addresses
        self._busy = [0] * len(cells)  # per neuron, the rows on which its synapse is taken
        self._open = (1 << n_rows) - 1  # rows with an address to give
        self._addresses = [0] * n_rows
        self._idle = [int(np.count_nonzero(cells != NO_CELL))] * n_rows
        self._almost_full = 0  # rows that have only their last address left

    def place(self, neurons: list[int]) -> list[tuple[int, int]]:
        """A row and an address for one signal at each of these neurons."""
        free = ~reduce(or_, map(self._busy.__getitem__, neurons))
        if (row := self._first_usable(free, len(neurons))) is not None:
            return [self._take(row, neurons)] * len(neurons)
        places: dict[int, tuple[int, int]] = {}
        for neuron in neurons:
            if neuron in places or (row := self._first_usable(~self._busy[neuron], 1)) is None:
                continue
            sharing = [n for n in neurons if n not in places and not self._busy[n] >> row & 1]
            places |= dict.fromkeys(sharing, self._take(row, sharing))
        return [places.get(neuron, (NO_ROOM, 0)) for neuron in neurons]

    def _first_usable(self, free: int, n_synapses: int) -> int | None:
        if usable := free & self._open:
            return (usable & -usable).bit_length() - 1
        # Idle synapses listen to a row's last address, so only a signal that leaves none gets it.
        usable = free & self._almost_full
        while usable:
            row = (usable & -usable).bit_length() - 1
            if self._idle[row] == n_synapses:
                return row
            usable &= usable - 1
        return None

    def _take(self, row: int, neurons: list[int]) -> tuple[int, int]:
        bit, address = 1 << row, self._addresses[row]
        for neuron in neurons:
            self._busy[neuron] |= bit
        self._idle[row] -= len(neurons)
        self._addresses[row] += 1
        if address >= self._n_addresses - 2:
            self._open &= ~bit
            self._almost_full ^= bit
        return row, address
