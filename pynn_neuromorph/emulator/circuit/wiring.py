"""Turns what the synapses of all cores hear into lines, routes and buses.

A line drives many synapses at once, which is what makes a dense array fast. Synapses share one if
nothing could tell their lines apart: they hear the same signals on the same bus, need the same
values of the line, and have the same history. The first synapse of a line is its *leader*, from
which the line takes its values and its routes. `synaptic_inputs.py` explains signals and entries.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from brian2_models.hashing import mix
from brian2_models.model import NeuronModel, SynapseModel

from ...arrays import (
    Array,
    Ints,
    compact,
    concatenate,
    is_repeated,
    positions_by_value,
    ranges,
    run_starts,
    stable_order,
)
from ...chips.hardware.die import Die
from ...chips.hardware.image import NO_CELL, Image
from ...chips.hardware.reader import ImageReader
from ...options import Options
from .circuit import NO_SYNAPSE, Buses, Elements, NeuronGroup, Pathway, Routes, StaticSynapses
from .synaptic_inputs import Entries, Histories, InputReader, Kind, joined, select

_ROUTE = ("source", "delay", "line")


class _Part(NamedTuple):
    """One batch's share of a pathway."""

    lines: Entries
    synapses: Entries
    routes: Entries


def build_wiring(
    images: list[Image],
    dies: list[Die],
    groups: list[NeuronGroup],
    n_sources: int,
    chip: ImageReader,
    options: Options,
    histories: Histories | None,
    both_signs: bool,
) -> tuple[list[Pathway], Routes, Buses]:
    group_of, position_of = np.zeros((2, n_sources), dtype=np.int32)
    for number, group in enumerate(groups):
        group_of[group.neurons.keys] = number
        position_of[group.neurons.keys] = np.arange(len(group.neurons))
    reader = InputReader(chip, options, histories, both_signs)
    parts: dict[tuple[Kind, int, SynapseModel], list[_Part]] = defaultdict(list)
    halves: dict[SynapseModel, bool] = {}
    for kind, entries in reader.batches(images, dies, n_sources):
        entries["position"] = position_of[entries["cell"]]
        inputs = 2 * group_of[entries["cell"]] + entries["inhibitory"]
        for code, which in positions_by_value(inputs).items():
            number, inhibitory = divmod(code, 2)
            model = kind.make_synapse(
                _input_variable(groups[number].model, inhibitory, kind.target)
            )
            if both_signs:
                halves[model] = bool(inhibitory)
            which = which[stable_order(entries["synapse"][which])]
            parts[kind, number, model].append(_wire(select(entries, which)))

    pathways, routes, of_line, ticks, n_lines = [], [], [], [], 0
    for (kind, number, model), some in parts.items():
        for part in some:
            routes.append(part.routes | {"line": part.routes["line"] + n_lines})
            of_line.append(part.lines["bus"])
            ticks.append(part.lines["ticks"])
            n_lines += len(part.lines["size"])
        pathways.append(_pathway(kind, model, number, some))
        pathways[-1].half = halves.get(model)
        some.clear()
    buses = Buses(
        concatenate(of_line, np.int32),
        concatenate(ticks, np.int64),
        np.array(reader.bus_drops, dtype=bool),
        np.array(reader.bus_keys, dtype=np.int64),
        reader.ticks_per_address,
    )
    source, delay, line = (concatenate([r.pop(k) for r in routes], np.int32) for k in _ROUTE)
    order = stable_order(source * np.int64(delay.max(initial=0) + 1) + delay)
    return pathways, Routes(source[order], compact(delay[order]), line[order]), buses


def _input_variable(model: NeuronModel, inhibitory: int, preferred: str | None) -> str:
    suffix = "inh" if inhibitory else "exc"
    names = (preferred, f"I_{suffix}", f"g_{suffix}", f"jump_{suffix}")
    return next(name for name in names if name and name in model.state_names)


def _named(entries: Entries, *prefixes: str) -> Entries:
    return {name: column for name, column in entries.items() if name.startswith(prefixes)}


def _wire(entries: Entries) -> _Part:
    """Lines, synapses and routes for entries of one kind, which are sorted by synapse."""
    # From one entry for each signal to one for each synapse.
    starts = run_starts(entries["synapse"])
    n_signals = np.diff(starts, append=len(entries["synapse"]))
    synapses = select(entries, starts) if n_signals.max() > 1 else entries
    bus = np.maximum.reduceat(entries["bus"], starts)
    ticks = np.add.reduceat(entries["ticks"], starts) / n_signals
    # A sum of hashes stands for the set of signals.
    signals = np.add.reduceat(mix(mix(0, entries["source"]), entries["delay"]), starts)

    wires = mix(signals, bus) + synapses.get("history", np.uint64(0))
    line_values = _named(synapses, "line ", "turn ")
    line, leader = _share_lines(wires, line_values)
    lines = select(line_values, leader) | {
        "size": np.bincount(line).astype(np.int32),
        "bus": bus[leader],
        "ticks": np.maximum(np.rint(np.bincount(line, ticks)), 1).astype(np.int64),
    }
    order = stable_order(line * (int(synapses["position"].max()) + 1) + synapses["position"])
    kept = select(_named(synapses, "synapse", "position"), order)
    return _Part(lines, kept, _routes(entries, starts[leader], n_signals[leader]))


def _routes(entries: Entries, first_entry: Ints, n_signals: Ints) -> Entries:
    """A route for each signal of each line. The two arrays say where its leader's entries are."""
    taken = ranges(first_entry, n_signals)
    line = np.repeat(np.arange(len(first_entry)), n_signals)
    columns = (entries["source"][taken], entries["delay"][taken], line)
    has_source = columns[0] != NO_CELL
    return {name: column[has_source].astype(np.int32) for name, column in zip(_ROUTE, columns)}


def _share_lines(wires: Array, values: Entries) -> tuple[Ints, Ints]:
    """Each synapse's line, and each line's leader. `wires` has a hash for each synapse."""
    for column in values.values():
        if not is_repeated(column) and (column != column[0]).any():
            wires = mix(wires, column.astype(float).view(np.uint64))
    order = np.argsort(wires)
    starts = run_starts(wires[order])
    leader = np.minimum.reduceat(order, starts)
    # Lines lie in the order of their first synapses, which keeps neighbours close in memory.
    number, line = np.empty(len(leader), np.int64), np.empty(len(wires), np.int64)
    number[stable_order(leader)] = np.arange(len(leader))
    line[order] = number.repeat(np.diff(starts, append=len(wires)))
    return line, np.sort(leader)


def _pathway(kind: Kind, model: SynapseModel, group: int, parts: list[_Part]) -> Pathway:
    lines, synapses = joined([p.lines for p in parts]), joined([p.synapses for p in parts])

    def values(entries: Entries, prefix: str) -> Entries:
        return {k.removeprefix(prefix): v for k, v in _named(entries, prefix).items()}

    no_keys = np.broadcast_to(NO_SYNAPSE, len(lines["size"]))
    table = Elements if model.readouts else StaticSynapses
    return Pathway(
        kind.line_model,
        model,
        group,
        Elements(kind.line_model, no_keys, values(lines, "line ")),
        table(model, synapses["synapse"], values(synapses, "synapse ")),
        np.append(0, np.cumsum(lines["size"])).astype(np.int32),
        synapses["position"],
        kind.period,
        tuple(values(lines, "turn ").values()),
    )
