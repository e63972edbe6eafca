"""How connections lie on the two arrays of ROLLS, and how they are read back."""

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Ints, rank_within
from ..hardware import crossbar
from ..hardware.image import NO_CELL, EventRoutes, Image, Register
from ..hardware.reader import Afferents
from ..hardware.request import Request
from ..hardware.writer import NO_ROOM
from .addresses import address_map
from .virtual import choose_virtual, keep_virtual

_DEMUX_BITS = 4


def _arrays(image: Image) -> dict[str, int]:
    """The prefix of each array's registers, and its first column."""
    return {"learning_": 0, "": address_map(image).programmable}


def _rows_needed(request: Request, virtual: Bools, width: int) -> Ints:
    learns = request.connections.learns
    fan_in = np.maximum(request.fan_in(learns), request.fan_in(~learns & ~virtual))
    return 2 ** np.ceil(np.log2(np.maximum(fan_in / width, 1))).astype(np.int64)


def rows_needed(request: Request, width: int) -> Ints:
    """For each neuron. The de-multiplexer hands out rows in powers of two."""
    return _rows_needed(request, choose_virtual(request, width), width)


def connect(image: Image, request: Request, weight_bits: int, latency_steps: int) -> Ints:
    shape, first, connections = (
        (image.width, image.n_neurons),
        address_map(image),
        request.connections,
    )
    image.registers |= {
        "weight": Register.of_weights(shape, weight_bits, first.programmable),
        "inhibitory": Register.of_weights(shape, 1, first.programmable),
        "potentiated": Register.zeros(shape, 1, learned=True),
        "demux": Register.zeros((1,), _DEMUX_BITS),
    }
    virtual = choose_virtual(request, image.width)
    if request.past:
        virtual = keep_virtual(request, virtual)
        image["demux"][:] = request.past.image["demux"]
        rows = 1 << int(image["demux"][0])
    else:
        rows = _demultiplex(image, request, virtual) if "capacity" in request.options.effects else 1
        request = replace(request, cells=image.cells, neuron=request.neuron * rows)
    column = np.where(connections.inhibitory, first.virtual_inhibitory, first.virtual_excitatory)
    slots = np.where(virtual, image.slots(column, request.neuron), NO_ROOM)
    routes = [EventRoutes(connections.source[virtual], connections.delay[virtual], slots[virtual])]
    members = (connections.learns, ~connections.learns & ~virtual)
    for (prefix, first_column), wanted in zip(_arrays(image).items(), map(np.flatnonzero, members)):
        part = request.only(wanted)
        if part.past:  # one that had a virtual synapse has no column to keep
            part.past.slots[part.past.slots >= first.virtual_excitatory * image.n_neurons] = NO_ROOM
        if part.fan_in().max() > image.width * rows:
            fits = part.precedence() < image.width * rows
            part, wanted = part.only(fits), wanted[fits]
        if rows > 1:
            part.neuron = _borrowed_rows(image, part, rows)
        slots[wanted], array_routes = _connect_array(
            image, part, prefix, first_column, latency_steps
        )
        routes.append(array_routes)
    image.routes = EventRoutes(*map(np.concatenate, zip(*routes)))
    return slots


def _demultiplex(image: Image, request: Request, virtual: Bools) -> int:
    """Give each neuron the rows that the neediest wants, as far as they go round."""
    cells = request.cells[request.cells != NO_CELL]
    most = 1 << (image.n_neurons // max(len(cells), 1)).bit_length() - 1
    rows = min(int(_rows_needed(request, virtual, image.width).max()), most)
    image["demux"][0] = rows.bit_length() - 1
    image.cells = np.full(image.n_neurons, NO_CELL)
    image.cells[: len(cells) * rows : rows] = cells
    return rows


def _borrowed_rows(image: Image, request: Request, rows: int) -> Ints:
    """Each connection's row, of the `rows` that the de-multiplexer gives to its neuron."""
    row, new = request.neuron.copy(), np.ones(len(request.neuron), dtype=bool)
    if past := request.past:
        new = ~past.placed
        row[~new] = image.position(past.slots[~new])[1]
    free = image.width - np.bincount(row[~new], minlength=image.n_neurons)
    free_up_to = np.cumsum(free.reshape(-1, rows), axis=1)[request.neuron[new] // rows]
    rank = rank_within(request.neuron[new], request.connections.signal[new])
    row[new] += (rank[:, None] >= free_up_to).sum(axis=1)
    return row


def _still_broadcast(request: Request, columns: Ints, recurrent: Bools, first_column: int) -> Bools:
    """The connections that heard their column's broadcast, and can go on doing so."""
    if (past := request.past) is None:
        return np.zeros(len(columns), dtype=bool)
    sent_to = past.image.routes.address
    address = address_map(past.image).broadcast + first_column + columns
    heard = past.placed & ~recurrent & np.isin(address, sent_to) & ~np.isin(past.slots, sent_to)
    return past.agreeing(heard, columns, request.connections.signal)


def _connect_array(
    image: Image, request: Request, prefix: str, first_column: int, latency_steps: int
) -> tuple[Ints, EventRoutes]:
    connections, shape = request.connections, (image.width, image.n_neurons)
    columns, recurrent = crossbar.first_columns(image, request, latency_steps, prefix, first_column)
    broadcast = _still_broadcast(request, columns, recurrent, first_column)
    broadcast |= crossbar.broadcast_columns(columns, request, image.width, columns[broadcast])
    crossbar.fill_free_columns(columns, request, image.width)
    for name, bits in (("recurrent", recurrent), ("broadcast", broadcast)):
        image.registers[prefix + name] = Register.zeros(shape, 1, first_column)
        image[prefix + name][columns, request.neuron] = bits
    if not prefix:
        image["inhibitory"][columns, request.neuron] = connections.inhibitory
    slots = image.slots(first_column + columns, request.neuron)
    address = np.where(broadcast, address_map(image).broadcast + first_column + columns, slots)
    address, one_each = np.unique(address[~recurrent], return_index=True)
    routed = connections[np.flatnonzero(~recurrent)[one_each]]
    return slots, EventRoutes(routed.source, routed.delay, address)


def decode(image: Image) -> Afferents:
    address, first_broadcast = image.routes.address, address_map(image).broadcast
    direct = np.flatnonzero(address < first_broadcast)
    parts = [crossbar.routed_afferents(image, direct, address[direct])]
    for prefix, first_column in _arrays(image).items():
        column = address - first_broadcast - first_column
        routes = np.flatnonzero((column >= 0) & (column < image.width))
        which, neuron = np.nonzero(image[f"{prefix}broadcast"][column[routes]])
        slots = image.slots(first_column + column[routes[which]], neuron)
        parts.append(crossbar.routed_afferents(image, routes[which], slots))
        selected = image[f"{prefix}recurrent"] == 1
        parts.append(crossbar.recurrent_afferents(image, selected, first_column, prefix))
    return crossbar.joined(*parts)
