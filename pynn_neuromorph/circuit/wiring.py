"""Turns what the synapses of all cores hear into lines, routes and buses.

Synapses that hear the same signals on the same bus, and that need the same values of
their line, share one.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple
from zlib import crc32

import numpy as np

from brian2_models.hashing import mix
from brian2_models.model import LineModel, NeuronModel, SynapseModel

from ..arrays import (
    Array,
    Bools,
    Ints,
    concatenate,
    first_of_each,
    positions_by_value,
    ranges,
    rank_within,
    run_starts,
)
from ..hardware.chip import ON_CHIP, Bank, Bus, Chip
from ..hardware.die import Die
from ..hardware.image import NO_CELL, Image
from ..options import Options
from .circuit import (
    BUS_TICKS_PER_STEP,
    NO_BUS,
    SLOTS_PER_CORE,
    Buses,
    Elements,
    NeuronGroup,
    Pathway,
    Routes,
)

# One entry for each signal that a synapse hears. Columns "line x" and "synapse x" hold the
# models' values, and "turn n" those of the sweeps.
_Entries = dict[str, Array]


@dataclass(frozen=True)
class _Kind:
    line_model: LineModel
    example: SynapseModel  # stands for `make_synapse`, since functions cannot be compared
    target: str | None
    period: int
    make_synapse: Callable[[str], SynapseModel] = field(compare=False)


class _Wired(NamedTuple):
    pathway: Pathway
    routes: Routes
    bus: Ints
    ticks: Ints


def build_wiring(
    images: list[Image],
    dies: list[Die],
    groups: list[NeuronGroup],
    n_sources: int,
    chip: Chip,
    options: Options,
) -> tuple[list[Pathway], Routes, Buses]:
    kinds, drops = _gather(images, dies, chip, options)
    group_of, position_of = np.zeros((2, n_sources), dtype=np.int64)
    for number, group in enumerate(groups):
        group_of[group.neurons.keys] = number
        position_of[group.neurons.keys] = np.arange(len(group.neurons))
    wired = []
    for kind, entries in kinds.items():
        entries["position"] = position_of[entries["cell"]]
        inputs = 2 * group_of[entries["cell"]] + entries["inhibitory"]
        for code, which in positions_by_value(inputs).items():
            number, inhibitory = divmod(code, 2)
            target = _input_variable(groups[number].model, bool(inhibitory), kind.target)
            wired.append(_wire(_select(entries, which), kind, kind.make_synapse(target), number))
    first_line = np.cumsum([0] + [len(part.pathway.lines) for part in wired])
    source = concatenate([part.routes.source for part in wired], np.int32)
    delay = concatenate([part.routes.delay for part in wired], np.int32)
    line = concatenate([part.routes.line + n for part, n in zip(wired, first_line)], np.int32)
    order = np.lexsort((delay, source))
    buses = Buses(
        concatenate([part.bus for part in wired], np.int32),
        concatenate([part.ticks for part in wired], np.int64),
        drops,
        max(_ticks(bus, options.timestep), 1) if images and (bus := chip.bus(images[0])) else 1,
    )
    return [part.pathway for part in wired], Routes(source[order], delay[order], line[order]), buses


def _input_variable(model: NeuronModel, inhibitory: bool, preferred: str | None) -> str:
    suffix = "inh" if inhibitory else "exc"
    names = (preferred, f"I_{suffix}", f"g_{suffix}", f"jump_{suffix}")
    return next(name for name in names if name and name in model.state_names)


def _ticks(bus: Bus, timestep: float) -> float:
    return bus.event_ms / timestep * BUS_TICKS_PER_STEP


def _select(entries: _Entries, which: Array) -> _Entries:
    return {name: column[which] for name, column in entries.items()}


def _gather(
    images: list[Image], dies: list[Die], chip: Chip, options: Options
) -> tuple[dict[_Kind, _Entries], Bools]:
    """The entries of each kind of synapse, and for each bus whether it drops events."""
    parts: dict[_Kind, list[_Entries]] = defaultdict(list)
    drops: list[bool] = []
    for core, (image, die) in enumerate(zip(images, dies)):
        bus = chip.bus(image) if "timing" in options.effects else None
        for bank in chip.banks(image, die, options):
            entries = _entries(bank, image, core, bus, len(drops))
            make = bank.synapse_model
            kind = _Kind(bank.line_model, make("I_exc"), bank.target, bank.period, make)
            if len(entries["cell"]):
                parts[kind].append(entries)
        if bus:
            drops += [bus.drops] * int(bus.of_route.max(initial=-1) + 1)
    kinds = {
        kind: {name: np.concatenate([part[name] for part in cores]) for name in cores[0]}
        for kind, cores in parts.items()
    }
    return kinds, np.array(drops, dtype=bool)


def _entries(bank: Bank, image: Image, core: int, bus: Bus | None, first_bus: int) -> _Entries:
    heard = bank.heard
    cell = image.cells[image.neuron_of(heard.slot)]
    entries = {
        "synapse": core * SLOTS_PER_CORE + heard.slot,
        "cell": cell,
        "source": heard.source,
        "delay": heard.delay,
        "inhibitory": bank.inhibitory,
        "bus": np.full(len(cell), NO_BUS),
        "ticks": np.zeros(len(cell)),
    }
    named = {"line": bank.line_values, "synapse": bank.synapse_values, "turn": bank.turns}
    for prefix, values in named.items():
        entries |= {f"{prefix} {k}": np.broadcast_to(v, cell.shape) for k, v in values.items()}
    if bus:
        routed = np.flatnonzero((heard.route != ON_CHIP) & (cell != NO_CELL))
        route = heard.route[routed]
        entries["bus"][routed] = first_bus + bus.of_route[route]
        # The synapses that hear one event share the time for which it holds the bus.
        entries["ticks"][routed] = _ticks(bus, image.timestep) / np.bincount(route)[route]
    return _select(entries, cell != NO_CELL)


def _wire(entries: _Entries, kind: _Kind, model: SynapseModel, group: int) -> _Wired:
    entries = _select(entries, np.argsort(entries["synapse"], kind="stable"))
    starts = run_starts(entries["synapse"])
    n_signals = np.diff(starts, append=len(entries["synapse"]))
    synapses = _select(entries, starts)
    bus = np.maximum.reduceat(entries["bus"], starts)
    # A sum of hashes stands for the set of signals.
    signals = np.add.reduceat(mix(mix(0, entries["source"]), entries["delay"]), starts)
    line, leader = _share_lines(mix(signals, bus), synapses)
    order = np.lexsort((synapses["position"], line))

    def values(prefix: str, which: Ints) -> _Entries:
        named = (name for name in synapses if name.startswith(prefix))
        return {name.removeprefix(prefix): synapses[name][which] for name in named}

    # A line's key leaves out its values and its place, so its state outlasts a change of either.
    role = crc32(f"{kind.line_model.equations} {model.on_pre}".encode())
    keys = mix(mix(signals[leader], synapses["cell"][leader]), role)
    pathway = Pathway(
        kind.line_model,
        model,
        group,
        Elements(kind.line_model, mix(keys, rank_within(keys)), values("line ", leader)),
        Elements(model, synapses["synapse"][order], values("synapse ", order)),
        first_of_each(line, len(leader)).astype(np.int32),
        synapses["position"][order].astype(np.int32),
        kind.period,
        tuple(values("turn ", leader).values()),
    )
    taken = ranges(starts[leader], n_signals[leader])
    line_of_route = np.repeat(np.arange(len(leader)), n_signals[leader])
    sent = entries["source"][taken] != NO_CELL
    routes = Routes(
        *(a[sent] for a in (entries["source"][taken], entries["delay"][taken], line_of_route))
    )
    ticks = np.bincount(line, np.add.reduceat(entries["ticks"], starts) / n_signals)
    return _Wired(pathway, routes, bus[leader], np.maximum(np.rint(ticks), 1))


def _share_lines(wires: Array, synapses: _Entries) -> tuple[Ints, Ints]:
    """Each synapse's line, and each line's first synapse."""
    for name, column in synapses.items():
        if name.startswith(("line ", "turn ")) and (column != column[0]).any():
            wires = mix(wires, column.astype(float).view(np.uint64))
    _, leader, line = np.unique(wires, return_index=True, return_inverse=True)
    # Lines lie in the order of their first synapses, which keeps neighbours close in memory.
    return np.argsort(np.argsort(leader))[line], np.sort(leader)
