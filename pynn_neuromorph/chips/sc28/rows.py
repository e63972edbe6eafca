"""Gives each connection a row of the switched-capacitor chip.

A row carries one signal (a source with a delay) to all neurons. A group of rows shares one
short-term setting, called its *style* here, and one synaptic time constant.
"""

import numpy as np

from ...arrays import Array, Floats, Ints, compact, positions_by_value, rank_within
from ..hardware.request import Request
from ..hardware.synapses import NativeSynapses
from ..hardware.writer import NO_ROOM

ROWS_FOR_TRIMMING = 2  # a coarse and a fine train, which each neuron weighs with its 4 bits
_UNUSED = -1


def wanted_time(native: NativeSynapses) -> Floats:
    """Each connection's synaptic time constant: the mean of its target's population."""
    population = native.network.population_of_cells()
    times = native.neuron_values("tau_syn_I" if native.spec.inhibitory else "tau_syn_E")
    means = np.bincount(population, times) / np.maximum(np.bincount(population), 1)
    return compact(means[population[native.spec.targets]])


def wanted_rows(request: Request, kinds: Ints | None = None) -> Ints:
    """Equal for the connections that can share a row. Different kinds, or styles, cannot."""
    kinds = request.connections.style if kinds is None else kinds
    _, signal = np.unique(request.connections.signal, return_inverse=True)
    if not kinds.any():
        return signal << 32 | request.copy_number()
    _, signal = np.unique(signal << 32 | kinds, return_inverse=True)
    return signal << 32 | rank_within(signal * len(request.cells) + request.neuron)


def assign_rows(request: Request, n_rows: int, group_size: int) -> Ints:
    """Each connection's row, or NO_ROOM.

    Time constants get groups of their own. Only where that would cost synapses do they share a
    group, and then a row.
    """
    styles, times = request.connections.style.astype(np.int64), _numbered_times(request)
    both = styles * (times.max(initial=0) + 1) + times
    if request.past:
        return _leaving_free(_keep_rows(request, both, n_rows, group_size), request, n_rows)
    attempts = [(both, both)]
    if times.any() and "capacity" in request.options.effects:
        if request.options.chips:
            attempts += [(both, styles), (styles, styles)]
        elif _groups_of_neediest_neuron(request, both, group_size) > n_rows // group_size:
            attempts += [(both, styles)]  # more chips would not help
    for row_kinds, group_kinds in attempts:
        wanted = wanted_rows(request, row_kinds)
        _, first, row = np.unique(wanted, return_index=True, return_inverse=True)
        strength = np.bincount(row, request.connections.weight)
        rows = _fill_groups(group_kinds[first], times[first], strength, n_rows, group_size)[row]
        rows = _leaving_free(rows, request, n_rows)
        if NO_ROOM not in rows:
            break
    return rows


def _keep_rows(request: Request, kinds: Ints, n_rows: int, group_size: int) -> Ints:
    """On a core that has run. Who still suits its row and group stays, and the rest fill gaps."""
    past, signals, neurons = request.past, request.connections.signal, request.neuron
    assert past
    rows = past.image.position(past.slots)[0].astype(np.int64)
    stays = past.agreeing(past.placed, rows // group_size, request.connections.style)
    stays &= past.protected | past.agreeing(stays, rows // group_size, kinds)
    stays = past.agreeing(stays, rows, signals)
    rows[~stays] = NO_ROOM

    group = np.arange(n_rows) // group_size
    signal_of_row, kind_of_group = np.full(n_rows, _UNUSED), np.full(group[-1] + 1, _UNUSED)
    taken = np.zeros((n_rows, len(request.cells)), dtype=bool)

    def settle(which: Array) -> None:
        signal_of_row[rows[which]], kind_of_group[group[rows[which]]] = signals[which], kinds[which]
        taken[rows[which], neurons[which]] = True

    settle(stays)
    waiting = np.flatnonzero(~stays)
    for some in positions_by_value(wanted_rows(request.only(waiting), kinds[waiting])).values():
        which, kind = waiting[some], kind_of_group[group]
        signal, suits = signals[which[0]], kind == kinds[which[0]]
        choices = (
            suits & (signal_of_row == signal) & ~taken[:, neurons[which]].any(axis=1),
            suits & (signal_of_row == _UNUSED),
            kind == _UNUSED,
        )
        if (usable := next(filter(np.any, choices), None)) is not None:
            rows[which] = usable.argmax()
            settle(which)
    return rows


def _leaving_free(rows: Ints, request: Request, n_rows: int) -> Ints:
    """Drop the weakest rows, if the host needs some to trim the neurons' currents."""
    trimmed = [p.cells for p in request.network.neuron_populations if p.own_offsets]
    if "capacity" not in request.options.effects or not any(
        np.isin(request.cells, cells).any() for cells in trimmed
    ):
        return rows
    used, row = np.unique(rows, return_inverse=True)
    strength = np.where(used == NO_ROOM, -np.inf, np.bincount(row, request.connections.weight))
    dropped = used[np.argsort(-strength, kind="stable")[n_rows - ROWS_FOR_TRIMMING :]]
    return np.where(np.isin(rows, dropped), NO_ROOM, rows)


def _numbered_times(request: Request) -> Ints:
    """Numbered as they first occur, so that new values move no row while they stay distinct."""
    times = request.gather(lambda native: native.row_time)
    _, first, which = np.unique(times, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which]


def _groups_of_neediest_neuron(request: Request, kinds: Ints, group_size: int) -> int:
    pairs, sizes = np.unique(request.neuron.astype(np.int64) << 32 | kinds, return_counts=True)
    return int(np.bincount(pairs >> 32, -(-sizes // group_size)).max())


def _fill_groups(kinds: Ints, times: Ints, strength: Array, n_rows: int, group_size: int) -> Ints:
    """Each kind takes whole groups of rows, and the strongest groups stay."""
    group = kinds << 32 | rank_within(kinds, -strength) // group_size
    _, group = np.unique(group, return_inverse=True)
    strongest = np.argsort(-np.bincount(group, strength), kind="stable")
    kept = np.flatnonzero(np.isin(group, strongest[: n_rows // group_size]))
    _, kind, sizes = np.unique(kinds[kept], return_inverse=True, return_counts=True)
    padded = -(-sizes // group_size) * group_size
    rows = np.full(len(kinds), NO_ROOM)
    rows[kept] = (np.cumsum(padded) - padded)[kind] + rank_within(kind, times[kept])
    return rows
