"""Rows and addresses on a core that has run: old connections stay, and new ones fill the gaps.

`rows.py` explains kinds and ports.
"""

import numpy as np

from ...arrays import Array, Bools, Ints, look_up, positions_by_value
from ..hardware.image import NO_CELL
from ..hardware.request import Past, Request
from ..hardware.writer import NO_ROOM
from .rows import RowLayout, RowNeeds, by_signal

_EMPTY, _SECOND_HALF = -1, -2  # in place of a row's kind; the second is of a 12-bit weight


def keep_rows(request: Request, needs: RowNeeds, n_rows: int, n_addresses: int) -> RowLayout:
    past = request.past
    assert past
    row = past.image.position(past.slots)[0].astype(np.int64)
    stays = past.agreeing(past.placed, row, needs.kind)
    address = _old_addresses(request, past, row, n_addresses)
    # Idle synapses listen to the last address, so a row that has some cannot use it.
    is_full = np.bincount(row[stays], minlength=n_rows) == np.count_nonzero(
        request.cells != NO_CELL
    )
    address[~stays | ((address == n_addresses - 1) & ~is_full[row])] = NO_ROOM
    address = np.where(needs.address >= 0, needs.address, address)

    array = _Array(request, needs, n_rows, n_addresses)
    array.settle(stays & (address != NO_ROOM), row, address)
    # One with a new delay is a new signal, and needs another address on its old row.
    for which in _by_signal(request, stays & (address == NO_ROOM)):
        for number, some in positions_by_value(row[which]).items():
            array.place_on(number, which[some])
    for which in _by_signal(request, array.layout.row == NO_ROOM):
        for some in positions_by_value(needs.kind[which]).values():
            array.place(which[some])
    return array.layout


def _old_addresses(request: Request, past: Past, row: Ints, n_addresses: int) -> Ints:
    """The address under which each connection's signal came to its row, or NO_ROOM."""
    routes = past.image.routes
    sent = routes.source.astype(np.int64) << 32 | routes.delay
    _, number = np.unique(np.append(sent, request.connections.signal), return_inverse=True)
    rows, addresses = np.divmod(routes.address, n_addresses)
    there = look_up(number[: len(sent)] << 32 | rows, number[len(sent) :] << 32 | row)
    return np.append(addresses, NO_ROOM)[there]


def _by_signal(request: Request, among: Bools) -> list[Ints]:
    which = np.flatnonzero(among)
    order, starts = by_signal(request.only(which))
    return np.split(which[order], starts[1:]) if len(which) else []


class _Array:
    """Which rows, synapses and addresses are taken."""

    def __init__(self, request: Request, needs: RowNeeds, n_rows: int, n_addresses: int) -> None:
        assert request.past
        self._neuron, self._needs, self._protected = request.neuron, needs, request.past.protected
        self.layout = RowLayout(np.full(len(needs.kind), NO_ROOM), np.zeros_like(needs.address))
        self._kind = np.full(n_rows, _EMPTY)
        self._is_protected = np.zeros(n_rows, dtype=bool)
        self._is_idle = np.ones((len(request.cells), n_rows), dtype=bool)
        self._is_free = np.ones((n_rows, n_addresses), dtype=bool)
        self._is_free[:, -1] = False

    def settle(self, which: Array, rows: Ints | int, addresses: Ints | int) -> None:
        """`rows` and `addresses` are one for all, or one for each connection of the request."""
        needs, shape = self._needs, self._neuron.shape
        row, address = (np.broadcast_to(given, shape)[which] for given in (rows, addresses))
        self.layout.row[which], self.layout.address[which] = row, address
        self._kind[row + needs.span[which] - 1] = _SECOND_HALF
        self._kind[row] = needs.kind[which]
        self._is_protected[row[self._protected[which]]] = True
        self._is_idle[self._neuron[which], row] = False
        fixed = needs.address[which] < 0  # a rewired row carries its whole block of sources
        self._is_free[row[fixed], address[fixed]] = False

    def place_on(self, row: int, which: Ints) -> None:
        """Connections of one signal, if that row has an address for them."""
        if self._needs.address[which[0]] >= 0:
            self.settle(which, row, self._needs.address)
        elif self._is_free[row].any():
            self.settle(which, row, int(self._is_free[row].argmax()))

    def place(self, which: Ints) -> None:
        """Connections of one signal and kind, on as few rows as may be."""
        kind, span = self._needs.kind[which[0]], self._needs.span[which[0]]
        while len(which):
            empty = self._kind == _EMPTY
            if span > 1:
                empty &= np.append(empty[1:], False)
            own = (self._kind == kind) & self._is_free.any(axis=1)
            idle = self._is_idle[self._neuron[which]]
            served = idle.sum(axis=0) * (own | empty)
            # Empty rows are scarce. But a row is also a bus, which protected synapses should keep.
            row = int(np.lexsort((empty, self._is_protected, -served))[0])
            if served[row] == 0:
                return
            self.place_on(row, which[idle[:, row]])
            which = which[~idle[:, row]]
