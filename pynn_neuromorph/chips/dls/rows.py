"""Gives each connection a row and an address on a DLS array.

A row has one kind (a sign and a setting of plasticity) and a limited number of addresses, and each
neuron has one synapse on it. A signal goes to the first row that is free at all of its targets,
and is spread over several rows where there is none. Sets of rows are the bits of Python integers.
"""

from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from brian2_models.processor import WEIGHT_BITS

from ...arrays import Ints, positions_by_value, rank_within, run_starts
from ...ppu.program import Program
from ...ppu.views import ADDRESS
from ..hardware.image import NO_CELL
from ..hardware.request import Request
from ..hardware.writer import NO_ROOM


class RowLayout(NamedTuple):
    row: Ints  # per connection, or NO_ROOM
    address: Ints


def rows_of_weight(program: Program | None) -> int:
    return program.mode.weight_bits // WEIGHT_BITS if program else 1


class RowNeeds(NamedTuple):
    """Per connection."""

    kind: Ints  # only equal kinds share a row
    span: Ints  # how many neighbouring rows hold its weight
    address: Ints  # the one that it must have, or -1

    @classmethod
    def of(cls, request: Request) -> "RowNeeds":
        connections = request.connections
        span, address = np.ones(len(connections), np.int64), np.full(len(connections), -1)
        for native, which, own in request.by_projection if connections.learns.any() else ():
            span[which] = rows_of_weight(native.program)
            if native.program and native.program.rewires:
                address[which] = native.states[ADDRESS][own]
        return cls(2 * connections.style + connections.inhibitory, span, address)

    def members(self) -> list[Ints]:
        return list(positions_by_value(self.kind).values())


def assign_rows(request: Request, needs: RowNeeds, n_rows: int, n_addresses: int) -> RowLayout:
    layout = RowLayout(np.full(len(needs.kind), NO_ROOM), np.maximum(needs.address, 0))
    members = needs.members()
    spans = needs.span[[which[0] for which in members]]
    budgets = _share_rows([request.fan_in(which) for which in members], spans, n_rows)
    first_row = 0
    for which, span, budget in zip(members, spans, budgets):
        if request.fan_in(which).max() > budget:
            which = which[request.connections[which].strength_rank(request.neuron[which]) < budget]
        if (needs.address[which] >= 0).all():
            row = rank_within(request.neuron[which])
        else:
            row, layout.address[which] = _place_kind(request.only(which), budget, n_addresses)
        layout.row[which] = np.where(row == NO_ROOM, NO_ROOM, first_row + span * row)
        first_row += span * budget
    return layout


def _share_rows(fan_ins: list[Ints], spans: Ints, n_rows: int) -> list[int]:
    """Hand out the rows one by one, each to the kind in which it serves the most neurons."""
    budgets = np.array([fan_in.max() for fan_in in fan_ins], dtype=np.int64)
    if budgets @ spans > n_rows:
        served = [np.cumsum(np.bincount(fan_in)[:0:-1])[::-1] for fan_in in fan_ins]
        kind = np.repeat(np.arange(len(served)), budgets)
        kind = kind[np.argsort(-np.concatenate(served), kind="stable")]
        kind = kind[np.cumsum(spans[kind]) <= n_rows]
        return list(np.bincount(kind, minlength=len(served)).tolist())
    # Spare rows bring spare addresses, so they go where most synapses are.
    synapses = np.cumsum([0] + [fan_in.sum() for fan_in in fan_ins])
    spare = np.diff(synapses * (n_rows - budgets @ spans) // max(synapses[-1], 1))
    return list((budgets + spare // spans).tolist())


def _place_kind(request: Request, n_rows: int, n_addresses: int) -> RowLayout:
    order, starts = by_signal(request)
    if len(starts) <= n_rows:  # a row for each signal
        row = np.empty(len(order), dtype=np.int64)
        row[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
        return RowLayout(row, np.zeros_like(row))
    # Weights decide only where synapses are lost. Elsewhere, other weights give the same layout.
    turn = np.argsort(-np.diff(starts, append=len(order)), kind="stable")
    rows, may_lose = Rows(request.cells, n_rows, n_addresses), request.options.synapse_loss
    layout = rows.place_all(request, order, starts, turn, give_up=may_lose)
    if may_lose and NO_ROOM in layout.row:
        strength = np.add.reduceat(request.connections.weight[order], starts)
        turn = np.lexsort((-strength, -np.diff(starts, append=len(order))))
        layout = Rows(request.cells, n_rows, n_addresses).place_all(request, order, starts, turn)
    return layout


def by_signal(request: Request) -> tuple[Ints, Ints]:
    """The connections in the order of their signals, and where each signal starts in that order.

    A second connection between the same signal and neuron counts as another signal.
    """
    signal, copy = request.connections.signal, request.copy_number()
    order = np.lexsort((request.neuron, copy, signal))
    return order, run_starts(signal[order], copy[order])


class Rows:
    """Hands out *ports*. A port is a row and an address in one number."""

    def __init__(self, cells: Ints, n_rows: int, n_addresses: int) -> None:
        self._n_addresses = n_addresses
        self._no_port = NO_ROOM * n_addresses
        self._open = (1 << n_rows) - 1  # rows with an address to give
        self._almost_full = 0  # rows that have only their last address left
        self._free = [self._open] * len(cells)  # per neuron, the rows on which its synapse is idle
        self._addresses = [0] * n_rows
        self._idle = [int(np.count_nonzero(cells != NO_CELL))] * n_rows

    def place_all(
        self, request: Request, order: Ints, starts: Ints, turn: Ints, *, give_up: bool = False
    ) -> RowLayout:
        """Serve the signals of `by_signal` in this turn. `give_up` stops at the first loss."""
        stops = np.append(starts[1:], len(order))
        neurons, ports = request.neuron[order].tolist(), [self._no_port] * len(order)
        for start, stop in zip(starts[turn].tolist(), stops[turn].tolist()):
            ports[start:stop] = given = self._place(neurons[start:stop])
            if give_up and self._no_port in given:
                break
        row, address = np.empty((2, len(order)), dtype=np.int64)
        row[order], address[order] = np.divmod(ports, self._n_addresses)
        return RowLayout(row, address)

    def _place(self, neurons: list[int]) -> list[int]:
        """A port for one signal at each of these neurons."""
        free = self._free
        row = self._first_usable(reduce(and_, map(free.__getitem__, neurons)), len(neurons))
        if row is None:
            return self._spread(neurons)
        bit = 1 << row
        for neuron in neurons:
            free[neuron] ^= bit
        self._idle[row] -= len(neurons)
        return [self._new_port(row)] * len(neurons)

    def _spread(self, neurons: list[int]) -> list[int]:
        """Each neuron takes the first of the signal's rows that is free there, or else adds one."""
        free, idle, ports = self._free, self._idle, []
        own_rows: list[tuple[int, int, int]] = []
        for neuron in neurons:
            free_rows = free[neuron]
            for choice in own_rows:
                if free_rows & choice[0]:
                    break
            else:
                if (new_row := self._first_usable(free_rows, 1)) is None:
                    ports.append(self._no_port)
                    continue
                own_rows.append(choice := (1 << new_row, new_row, self._new_port(new_row)))
            bit, row, port = choice
            free[neuron] = free_rows ^ bit
            idle[row] -= 1
            ports.append(port)
        return ports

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

    def _new_port(self, row: int) -> int:
        address = self._addresses[row]
        self._addresses[row] += 1
        if address >= self._n_addresses - 2:
            self._open &= ~(1 << row)
            self._almost_full ^= 1 << row
        return row * self._n_addresses + address
