"""A tape of one run of a script: all that went into its network, and every spike that came out.

A fit plays it again, many times, without the script.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import NO_INTS, Floats, Ints, concatenate
from ...chips.hardware.chip import Chip
from ...emulator.stimulus.currents import Waveform
from ...emulator.stimulus.spikes import stamps_of
from ...frontend.simulator import State
from ...network import Network, PopulationSpec, ProjectionSpec
from ...options import Options

# A tape ends after this many updates of a neuron or a synapse, which bounds the time of a fit.
MOST_WORK = 3e8


class Change(NamedTuple):
    """A call of the script's between two runs."""

    call: str  # "set", "initialize" or "set_synapses"
    owner: int  # the number of the population or projection
    values: dict[str, Floats]  # all of the owner's, after the call
    indices: Ints | slice = slice(None)


@dataclass
class Take:
    """One call of run(), and what came before it."""

    changes: list[Change]
    waveforms: list[Waveform] | None  # None if they are as before
    trial: int  # the session's, which decides its noise
    trial_start: int  # the tape's step at which the take's trial began
    stop: int  # within that trial


@dataclass
class Tape:
    """Steps are counted through all trials. One step lies between a trial's end and the next."""

    network: Network  # at the first run()
    chip: Chip  # that the script has asked for, with these options
    options: Options
    software: Chip  # whose ideal form has run it
    takes: list[Take] = field(default_factory=list)
    recorded: set[int] = field(default_factory=set)  # the populations that the script looks at
    traced: set[int] = field(default_factory=set)  # those whose membranes it records
    cells: Ints = field(default_factory=NO_INTS.copy)
    steps: Ints = field(default_factory=NO_INTS.copy)
    ended_early: str = ""  # why it does not hold the whole run

    @property
    def n_steps(self) -> int:
        return self.takes[-1].trial_start + self.takes[-1].stop


def snapshot(network: Network) -> Network:
    """A copy that later changes leave alone. A source keeps no parameters: they are input."""
    populations = [
        replace(
            p,
            parameters={} if p.is_source else deepcopy(p.parameters),
            initial_values=deepcopy(p.initial_values),
        )
        for p in network.populations
    ]
    projections = [replace(p, parameters=dict(p.parameters)) for p in network.projections]
    return Network(populations, projections)


class TapeRecorder:
    def __init__(self, state: State, chip: Chip, options: Options) -> None:
        self._state, self._asked = state, (chip, options)
        self._tape: Tape | None = None
        self._changes: list[Change] = []
        self._currents_changed = True
        self._spikes: list[tuple[Ints, Ints]] = []
        self._work = 0.0
        self._fan_out = NO_INTS
        self._run_until = state.run_until
        state.run_until = self._run  # type: ignore[method-assign]
        self._after("parameters_changed", self._parameters_changed)
        self._after("initial_values_changed", self._initial_values_changed)
        self._after("set_synapses", self._synapses_changed)
        self._after("currents_changed", lambda *_: setattr(self, "_currents_changed", True))

    def _after(self, name: str, listener: Callable[..., None]) -> None:
        method = getattr(self._state, name)

        def call_and_tell(*arguments: Any) -> None:
            method(*arguments)
            if self._tape and not self._tape.ended_early:
                listener(*arguments)

        setattr(self._state, name, call_and_tell)

    def _parameters_changed(self, population: PopulationSpec, names: set[str], *which: Any) -> None:
        if not population.is_source:
            values = {name: population.parameters[name].copy() for name in names}
            owner = self._state.network.populations.index(population)
            self._changes.append(Change("set", owner, values, *which))

    def _initial_values_changed(self, population: PopulationSpec, name: str, which: Ints) -> None:
        if population in self._state.network.populations:
            owner = self._state.network.populations.index(population)
            values = {name: population.initial_values[name].copy()}
            self._changes.append(Change("initialize", owner, values, which))

    def _synapses_changed(self, projection: ProjectionSpec, values: dict[str, Floats]) -> None:
        owner = self._state.network.projections.index(projection)
        self._changes.append(Change("set_synapses", owner, deepcopy(values)))

    def _run(self, stop: int, on_progress: Callable[[int], object]) -> None:
        state = self._state
        tape = self._tape = self._tape or Tape(snapshot(state.network), *self._asked, state.chip)
        sizes = [(len(n.populations), len(n.projections)) for n in (tape.network, state.network)]
        if not tape.ended_early and sizes[0] != sizes[1]:
            tape.ended_early = "the script then adds to its network"
        if tape.ended_early:
            self._run_until(stop, on_progress)
            return
        start, offset = state.step, tape.takes[-1].trial_start if tape.takes else 0
        if tape.takes and state.trial != tape.takes[-1].trial:
            offset = tape.n_steps + 1
        waveforms = deepcopy(state.inputs.waveforms) if self._currents_changed else None
        cells, steps = self._run_and_listen(tape, stop, on_progress)
        n_steps = self._affordable(tape, cells, stop - start)
        self._spikes.append((cells, steps + offset))
        tape.takes.append(Take(self._changes, waveforms, state.trial, offset, start + n_steps))
        self._changes, self._currents_changed = [], False

    def _run_and_listen(
        self, tape: Tape, stop: int, on_progress: Callable[[int], object]
    ) -> tuple[Ints, Ints]:
        """Every cell is recorded for the length of the run, and the script sees only its own."""
        state = self._state
        heard: list[tuple[Ints, Floats]] = []
        segments = {p: recording.current for p, recording in state.recordings.items()}
        wanted = {p: segment.spiking.copy() for p, segment in segments.items()}
        for number, (population, segment) in enumerate(segments.items()):
            if segment.has_spikes or segment.traces:
                tape.recorded.add(number)
            if "v" in segment.traces:
                tape.traced.add(number)

            def listen(indices: Ints, times: Floats, p: Any = population, s: Any = segment) -> None:
                heard.append((p.first + indices.astype(np.int64), times))
                own = wanted[p][indices]
                type(s).add_spikes(s, indices[own], times[own])

            segment.spiking[:] = True
            segment.add_spikes = listen  # type: ignore[method-assign]
        try:
            self._run_until(stop, on_progress)
        finally:
            for population, segment in segments.items():
                segment.spiking[:] = wanted[population]
                del segment.add_spikes
        times = concatenate([times for _, times in heard], float)
        return concatenate([cells for cells, _ in heard], np.int64), stamps_of(times, state.dt)

    def _affordable(self, tape: Tape, cells: Ints, n_steps: int) -> int:
        """How many of the steps of this run go onto the tape."""
        network = tape.network
        if not tape.takes:
            sources = concatenate([p.sources for p in network.projections], np.int64)
            self._fan_out = np.bincount(sources, minlength=network.n_cells)
        n_neurons = sum(population.size for population in network.neuron_populations)
        work = float(self._fan_out[cells].sum() + n_steps * n_neurons)
        left, self._work = MOST_WORK - self._work, self._work + work
        if work <= left:
            return n_steps
        tape.ended_early = "a longer one would make the fit slow"
        return max(1, int(n_steps * left / work))

    def finish(self) -> Tape | None:
        """None if the script never ran."""
        if self._tape:
            cells, steps = (concatenate(list(part), np.int64) for part in zip(*self._spikes))
            kept = steps <= self._tape.n_steps
            self._tape.cells, self._tape.steps = cells[kept], steps[kept]
        return self._tape
