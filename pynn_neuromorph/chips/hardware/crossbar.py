"""Arrays in which column j can carry the spikes of the chip's own neuron j: ROLLS and F-LANN."""

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Ints, look_up, rank_within, run_starts
from .image import NO_CELL, EventRoutes, Image
from .reader import ON_CHIP, Afferents
from .request import Request
from .writer import NO_ROOM


def first_columns(
    image: Image, request: Request, latency_steps: int, prefix: str = "", first_input: int = 0
) -> tuple[Ints, Bools]:
    """The columns that are no matter of choice, or else NO_ROOM, and which of them are recurrent.

    A connection keeps the column that it had. One that can stay on the chip needs its source's.

    A pair of neurons has one such synapse. Without the `timing` effect a column's delay is
    settable, and is the one that most of its connections ask for.
    """
    delay = request.connections.delay
    column = look_up(image.cells, request.connections.source)
    local = np.flatnonzero(column >= 0)
    pairs, votes = np.unique(column[local] << 32 | delay[local], return_counts=True)
    winners = pairs[rank_within(pairs >> 32, -votes) == 0]
    column_delay = np.full(image.n_neurons, latency_steps)
    column_delay[winners >> 32] = winners & (2**32 - 1)
    image.biases[f"{prefix}recurrent_delay"] = column_delay * image.timestep

    local = local[delay[local] == column_delay[column[local]]]
    slots = image.slots(column[local], request.neuron[local])
    chosen = np.full(len(column), NO_ROOM)
    if past := request.past:
        old = past.slots - first_input * image.n_neurons
        chosen[past.placed] = image.position(old[past.placed])[0]
        can = np.where(past.placed[local], old[local] == slots, ~np.isin(slots, old[past.placed]))
        local, slots = local[can], slots[can]
    recurrent = np.zeros(len(column), dtype=bool)
    recurrent[local[np.unique(slots, return_index=True)[1]]] = True
    return np.where(recurrent, column, chosen), recurrent


def fill_free_columns(columns: Ints, request: Request, width: int) -> None:
    """Give each connection that has no column yet the next free one of its neuron."""
    taken = np.zeros((len(request.cells), width), dtype=bool)
    placed = columns != NO_ROOM
    taken[request.neuron[placed], columns[placed]] = True
    free_first = np.argsort(taken, axis=1, kind="stable")
    neuron = request.neuron[~placed]
    columns[~placed] = free_first[neuron, rank_within(neuron, request.connections.signal[~placed])]


def broadcast_columns(columns: Ints, request: Request, width: int, in_use: Ints) -> Bools:
    """Give each signal with several targets a column that is free at all of them, if there is one.

    A column broadcasts one signal, and those `in_use` have theirs. Return who was placed.
    """
    taken = np.zeros((len(request.cells), width), dtype=bool)
    placed = columns != NO_ROOM
    taken[request.neuron[placed], columns[placed]] = True
    waiting = np.flatnonzero(~placed & (request.copy_number() == 0))
    waiting = waiting[np.argsort(request.connections.signal[waiting], kind="stable")]
    starts = run_starts(request.connections.signal[waiting])
    sizes = np.diff(starts, append=len(waiting))
    silent = np.ones(width, dtype=bool)
    silent[in_use] = False
    for signal in np.argsort(-sizes, kind="stable")[: min(width, np.count_nonzero(sizes > 1))]:
        members = waiting[starts[signal] : starts[signal] + sizes[signal]]
        usable = np.flatnonzero(silent & ~taken[request.neuron[members]].any(axis=0))
        if len(usable):
            columns[members] = usable[-1]
            taken[request.neuron[members], usable[-1]] = True
            silent[usable[-1]] = False
    return ~placed & (columns != NO_ROOM)


def recurrent_afferents(
    image: Image, selected: Bools, first_input: int = 0, prefix: str = ""
) -> Afferents:
    """The connections that the array's recurrent bits make."""
    column, neuron = np.nonzero(selected[: image.n_neurons] & (image.cells != NO_CELL)[:, None])
    delay = np.rint(image.biases[f"{prefix}recurrent_delay"][column] / image.timestep).astype(
        np.int64
    )
    slot = image.slots(first_input + column, neuron)
    return Afferents(slot, image.cells[column], delay, np.full(len(slot), ON_CHIP))


def route_recurrent(image: Image, senders: Ints, prefix: str = "") -> None:
    """A recurrent synapse that is to get another sender's spikes needs a route to its address."""
    register = image.registers[f"{prefix}recurrent"]
    recurrent = recurrent_afferents(image, register.values == 1, register.first_input, prefix)
    moved = recurrent.only(senders[recurrent.source] != recurrent.source)
    bits = register.values.copy()
    bits.flat[moved.slot - register.first_input * image.n_neurons] = 0
    image.registers[f"{prefix}recurrent"] = replace(register, values=bits)
    added = EventRoutes(moved.source, moved.delay, moved.slot)
    image.routes = EventRoutes(*map(np.concatenate, zip(image.routes, added)))


def routed_afferents(image: Image, routes: Ints, slots: Ints) -> Afferents:
    return Afferents(slots, image.routes.source[routes], image.routes.delay[routes], routes)


def joined(*parts: Afferents) -> Afferents:
    return Afferents(*map(np.concatenate, zip(*parts)))
