"""What an engine runs.

A spike travels from its source along routes, each with a delay, to lines. A line is one wire into
a synapse array: it waits for its bus and its gate, and then drives all of its synapses at once.

Values are in PyNN's units (ms, mV, nA, nF, µS), which form a coherent system. Time is counted in
steps: step k leads from time k to time k + 1, and its spikes carry the stamp k + 1.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from brian2_models.model import LineModel, Model, NeuronModel, SynapseModel

from ...arrays import Array, Bools, Floats, Ints, aligned, assign, look_up, narrowed
from ...memory import untouched_zeros

BUS_TICKS_PER_STEP = 10**6
NO_BUS = -1
_LEAST_BUS_SHARE = 1e-3  # that spikes keep, however much the host takes
LONG_AGO_MS = -1e9
SLOTS_PER_CORE = 1 << 40
NO_SYNAPSE = -1  # in place of a key
NOISE_KEY, RANDOM_KEY = "noise_key", "random_key"  # seed a neuron's and a synapse's random numbers
COUNTERS = ("steps_at_rail", "merged")  # state variables that only count, and act on nothing


def synapse_keys(core: Ints | int, slots: Ints) -> Ints:
    """One number for a place on the chips."""
    return np.asarray(core, dtype=np.int64) * SLOTS_PER_CORE + slots.astype(np.int64)


class Elements:
    """Neurons, lines or synapses of one model. Engines change `values` in place.

    `keys` say which cells or synapses they are. State variables that are not given start at zero.
    """

    def __init__(self, model: Model, keys: Array, given: Mapping[str, Floats | float]) -> None:
        self._keys = keys
        self.state_names = model.state_names
        self._at_rest = {name: given.get(name, 0.0) for name in self.state_names}
        if isinstance(model, NeuronModel):
            self.state_names.append("lastspike")
            self._at_rest["lastspike"] = LONG_AGO_MS
        values = {name: given[name] for name in model.parameter_names} | self._at_rest
        self.values = {name: aligned(len(keys), value) for name, value in values.items()}
        if isinstance(model, SynapseModel):
            self._at_rest = {}  # the images have their state

    @property
    def keys(self) -> Array:
        return self._keys

    def come_to_rest(self) -> None:
        for name, value in self._at_rest.items():
            assign(self.values[name], value)

    def twin(self) -> "Elements":
        """With the same arrays of parameters, and its own of state."""
        twin = copy(self)
        own = {name: aligned(len(self), self.values[name]) for name in self.state_names}
        twin.values = self.values | own
        return twin

    def __len__(self) -> int:
        return len(self._keys)


class StaticSynapses(Elements):
    """Their keys are seldom asked for, so each is kept as a core and a slot, in few bytes."""

    def __init__(self, model: Model, keys: Array, given: Mapping[str, Floats | float]) -> None:
        self._cores = narrowed(keys // SLOTS_PER_CORE)
        super().__init__(model, narrowed(keys & (SLOTS_PER_CORE - 1)), given)

    @property
    def keys(self) -> Array:
        return synapse_keys(self._cores, self._keys)


@dataclass
class NeuronGroup:
    """The neurons' keys are their numbers as sources of spikes."""

    model: NeuronModel
    neurons: Elements

    def set_parameters(self, given: Mapping[str, Floats]) -> None:
        values = self.neurons.values
        values["lastspike"] += _refractory_shift(values["tau_refrac"], given["tau_refrac"])
        for name in self.model.parameter_names:
            if name != NOISE_KEY:
                values[name][:] = given[name]

    def take_state(self, earlier: "NeuronGroup") -> None:
        """For the neurons that were in that group, whose model may have been another."""
        there = look_up(earlier.neurons.keys, self.neurons.keys)
        here, there = np.flatnonzero(there >= 0), there[there >= 0]
        old, new = earlier.neurons.values, self.neurons.values
        for name in self.neurons.state_names:
            # The total of a synaptic current with several parts is, at first, its only part.
            source = name if name in old else name.removeprefix("total_")
            if source in earlier.neurons.state_names:
                new[name][here] = old[source][there]
        for name in set(earlier.neurons.state_names) - new.keys():
            whole, _, part = name.rpartition("_")
            if part.isdigit() and whole in new:  # a part that is gone flows on in the first
                new[whole][here] += old[name][there]
        shift = _refractory_shift(old["tau_refrac"][there], new["tau_refrac"][here])
        new["lastspike"][here] += shift


def _refractory_shift(old_period: Floats, new_period: Floats) -> Floats:
    """What to add to `lastspike`, so that the last refractory period keeps its end, as in NEST."""
    return old_period - new_period


@dataclass
class Pathway:
    """Lines of one model, and their synapses of one model onto one neuron group.

    The synapses have their `synapse_keys`, and lie in the order of their lines.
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
    # Where each synapse is wired for both signs: whether this is the inhibitory half.
    half: bool | None = None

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
    keys: Ints  # per bus: its core and its number there
    # A line's event can stand for many addresses, so `lost` and `steps_waited` count ticks.
    ticks_per_address: float = 1.0

    def __post_init__(self) -> None:
        self.busy_until = np.zeros(len(self.drops), dtype=np.int64)
        self.lost = np.zeros(len(self.drops))
        self.steps_waited = np.zeros(len(self.drops))
        self.slowdown = np.ones(len(self.drops))  # by the host's trains
        self._ticks_when_idle: Ints | None = None  # a copy, once it is needed

    def leave_to_host(self, loads: Floats) -> bool:
        """The host takes this part of each core's bus. Return whether that changes anything."""
        slowdown = 1 / np.maximum(1 - loads[self.keys // SLOTS_PER_CORE], _LEAST_BUS_SHARE)
        if not np.count_nonzero(slowdown != self.slowdown):
            return False
        if self._ticks_when_idle is None:
            self._ticks_when_idle = narrowed(self.ticks_per_event)
        self.steps_waited *= slowdown / self.slowdown
        self.slowdown = slowdown
        factors = np.append(slowdown, 1.0)[self.of_line]  # NO_BUS picks the last
        self.ticks_per_event[:] = np.rint(self._ticks_when_idle * factors)
        return True


@dataclass
class OutputBuses:
    """Each core's spikes leave it one at a time. A spike that finds the queue full is lost.

    The wait adds to the delay of the routes whose lines lie behind such a bus.
    """

    of_source: Ints  # the core, or NO_BUS
    is_behind: Bools  # per line
    ticks_per_event: int
    queue_ticks: int  # the backlog at which the queue is full
    busy_until: Ints  # per core; empty if no bus can fill

    @property
    def longest_wait(self) -> int:
        """In steps."""
        return self.queue_ticks // BUS_TICKS_PER_STEP if len(self.busy_until) else 0


@dataclass
class Circuit:
    dt: float
    n_sources: int
    groups: list[NeuronGroup]
    pathways: list[Pathway]
    routes: Routes
    buses: Buses
    outputs: OutputBuses

    def __post_init__(self) -> None:
        self.first_line = np.cumsum([0] + [len(pathway.lines) for pathway in self.pathways])
        self.pending = untouched_zeros(self.first_line[-1])  # events that wait on each line
        self.courier: int | None = None  # see `expect`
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
        """Take over the state of the neurons and the buses."""
        for group in self.groups:
            for old_group in earlier.groups:
                group.take_state(old_group)
        there = look_up(earlier.buses.keys, self.buses.keys)
        self.buses.busy_until[there >= 0] = earlier.buses.busy_until[there[there >= 0]]
        n_cores = min(len(self.outputs.busy_until), len(earlier.outputs.busy_until))
        self.outputs.busy_until[:n_cores] = earlier.outputs.busy_until[:n_cores]

    def expect(self, lines: Ints, steps: Ints) -> None:
        """Prepare for events that reach these lines that many steps from now.

        They get routes from one more source, the *courier*, which then has to fire once.
        """
        if len(lines) == 0:
            return
        self.courier, self.n_sources = self.n_sources, self.n_sources + 1
        self.group_of = np.append(self.group_of, -1)
        self.position_of = np.append(self.position_of, 0)
        order, old = np.argsort(steps, kind="stable"), self.routes
        added = (np.full(len(lines), self.courier), steps[order], lines[order])
        columns = zip((old.source, old.delay, old.line), added)
        self.routes = Routes(*(np.concatenate(pair).astype(np.int32) for pair in columns))

    @property
    def tables(self) -> list[Elements]:
        """The neurons and the lines, which have all state but that of learning."""
        return [group.neurons for group in self.groups] + [own.lines for own in self.pathways]

    def twin(self) -> "Circuit":
        """It shares the wiring, the parameters and the synapses, which must not learn."""
        buses = copy(self.buses)
        for name in ("busy_until", "lost", "steps_waited"):
            setattr(buses, name, np.zeros_like(getattr(buses, name)))
        return replace(
            self,
            groups=[replace(group, neurons=group.neurons.twin()) for group in self.groups],
            pathways=[replace(own, lines=own.lines.twin()) for own in self.pathways],
            buses=buses,
            outputs=replace(self.outputs, busy_until=np.zeros_like(self.outputs.busy_until)),
        )

    def start_as(self, original: "Circuit") -> None:
        """A twin takes the original's state, but with no spike in its past and nothing counted."""
        self.come_to_rest()
        for own, theirs in zip(self.tables, original.tables):
            for name in set(own.state_names) - {"lastspike", *COUNTERS}:
                own.values[name][:] = theirs.values[name]

    def changing_arrays(self) -> list[tuple[Elements | None, str, Array]]:
        """What a run changes, apart from counters and learning, with its table and its name."""
        queues = (self.pending, self.buses.busy_until, self.outputs.busy_until)
        return [(None, "", array) for array in queues] + [
            (table, name, table.values[name])
            for table in self.tables
            for name in table.state_names
            if name not in COUNTERS
        ]

    def add_counts(self, twin: "Circuit") -> None:
        self.buses.lost += twin.buses.lost
        self.buses.steps_waited += twin.buses.steps_waited
        for own, theirs in zip(self.tables, twin.tables):
            for name in own.values.keys() & COUNTERS:
                own.values[name] += theirs.values[name]

    def come_to_rest(self) -> None:
        """Go back to the state in which it was built, but for the synapses that learn."""
        for elements in self.tables:
            elements.come_to_rest()
        self.buses.lost[:] = self.buses.steps_waited[:] = 0
        self.forget_events()

    def forget_events(self) -> None:
        """Those that wait for a bus or a line."""
        self.buses.busy_until[:] = self.outputs.busy_until[:] = 0
        assign(self.pending, 0.0)
