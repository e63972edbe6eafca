"""What an engine runs.

A spike travels from its source along routes, each with a delay, to lines. A line is one wire into
a synapse array: it waits for its bus and its gate, and then drives all of its synapses at once.

Values are in PyNN's units (ms, mV, nA, nF, µS), which form a coherent system. Time is counted in
steps: step k leads from time k to time k + 1, and its spikes carry the stamp k + 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brian2_models.model import LineModel, Model, NeuronModel, SynapseModel

from ..arrays import Array, Bools, Floats, Ints, aligned, look_up

BUS_TICKS_PER_STEP = 10**6
NO_BUS = -1
LONG_AGO_MS = -1e9
SLOTS_PER_CORE = 1 << 40


class Elements:
    """Neurons, lines or synapses of one model. Engines change `values` in place.

    `keys` identify the elements, so that state can pass to a circuit that is built later. State
    variables that are not given start at zero.
    """

    def __init__(self, model: Model, keys: Array, given: Mapping[str, Floats | float]) -> None:
        self.keys = keys
        self._given = set(given)
        self.state_names = model.state_names
        values = {name: given[name] for name in model.parameter_names}
        values |= {name: given.get(name, 0.0) for name in self.state_names}
        if isinstance(model, NeuronModel):
            self.state_names.append("lastspike")
            values["lastspike"] = LONG_AGO_MS
        self.values = {name: aligned(len(keys), value) for name, value in values.items()}

    def __len__(self) -> int:
        return len(self.keys)

    def take_state(self, earlier: "Elements", *, unless_given: bool = False) -> None:
        shared = set(self.state_names) & set(earlier.state_names)
        if unless_given:
            shared -= self._given
        if not shared:
            return
        there = look_up(earlier.keys, self.keys)
        known = there >= 0
        for name in shared:
            self.values[name][known] = earlier.values[name][there[known]]


@dataclass
class NeuronGroup:
    """The neurons' keys are their numbers as sources of spikes."""

    model: NeuronModel
    neurons: Elements


@dataclass
class Pathway:
    """Lines of one model, and their synapses of one model onto one neuron group.

    A synapse's key is its core times `SLOTS_PER_CORE`, plus its slot.
    """

    line_model: LineModel
    synapse_model: SynapseModel
    group: int
    lines: Elements
    synapses: Elements
    first_synapse: Ints  # per line, and the end
    targets: Ints  # per synapse, the neuron's position in its group
    period: int = 0  # steps between sweeps
    turns: tuple[Ints, ...] = ()  # per sweep and line: its step within the period

    @cached_property
    def line_of_synapse(self) -> Ints:
        return np.repeat(np.arange(len(self.lines), dtype=np.int32), np.diff(self.first_synapse))

    def locate(self, variable: str, synapses: Ints) -> tuple[Elements, str, Ints]:
        """Where the synapses find a variable of their model: a table, a name and positions."""
        if variable.endswith("_pre"):
            return self.lines, variable.removesuffix("_pre"), self.line_of_synapse[synapses]
        return self.synapses, variable, synapses


@dataclass
class Routes:
    """Sorted by source, then delay. Lines are numbered through all pathways in turn."""

    source: Ints
    delay: Ints  # steps, at least 1
    line: Ints


@dataclass
class Buses:
    """Events beyond what a bus carries in one step wait for the next, or are lost."""

    of_line: Ints
    ticks_per_event: Ints  # per line
    drops: Bools  # per bus
    # A line's event can stand for many addresses, so `lost` and `steps_waited` count ticks.
    ticks_per_address: float = 1.0

    def __post_init__(self) -> None:
        self.busy_until = np.zeros(len(self.drops), dtype=np.int64)
        self.lost = np.zeros(len(self.drops))
        self.steps_waited = np.zeros(len(self.drops))


@dataclass
class Circuit:
    dt: float
    n_sources: int
    groups: list[NeuronGroup]
    pathways: list[Pathway]
    routes: Routes
    buses: Buses

    def __post_init__(self) -> None:
        self.first_line = np.cumsum([0] + [len(pathway.lines) for pathway in self.pathways])
        self.pending = np.zeros(self.first_line[-1])  # events that wait on each line
        self.group_of = np.full(self.n_sources, -1)
        self.position_of = np.zeros(self.n_sources, dtype=np.int64)
        for index, group in enumerate(self.groups):
            self.group_of[group.neurons.keys] = index
            self.position_of[group.neurons.keys] = np.arange(len(group.neurons))

    def locate(self, cells: Ints) -> Iterator[tuple[Elements, Ints, Ints]]:
        """For each group that holds some of the cells: which ones, and where it keeps them."""
        groups = self.group_of[cells]
        for index, group in enumerate(self.groups):
            which = np.flatnonzero(groups == index)
            if len(which):
                yield group.neurons, which, self.position_of[cells[which]]

    def take_state(self, earlier: "Circuit") -> None:
        """Go on from where a circuit of nearly the same network has got to.

        The state of the synapses does not pass here, but through the chip images.
        """
        for group in self.groups:
            for old_group in earlier.groups:
                group.neurons.take_state(old_group.neurons)
        for pathway in self.pathways:
            for old in earlier.pathways:
                pathway.lines.take_state(old.lines, unless_given=True)
        if self.pathways and earlier.pending.any():
            there = look_up(earlier._line_keys(), self._line_keys())
            self.pending[there >= 0] = earlier.pending[there[there >= 0]]
        if len(self.buses.drops) == len(earlier.buses.drops):
            self.buses.busy_until[:] = earlier.buses.busy_until

    def _line_keys(self) -> Array:
        return np.concatenate([pathway.lines.keys for pathway in self.pathways])
