"""Plays a tape into a network, and takes down all its spikes."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Ints, concatenate
from ...chips.hardware.chip import Chip
from ...emulator.engines.base import Spikes
from ...emulator.stimulus.currents import Waveform
from ...mapper.departures import Topic
from ...mapper.deviations import Deviation
from ...network import PopulationSpec
from ...options import Options
from ...runtime.fitted.design import Design, Fit
from ...runtime.fitted.session import FittedSession
from ...runtime.observers import Change, Observer
from ..measures.trains import Trains
from ..runs.tape import Take, Tape, snapshot

_MOST_PROBES, _MOST_SAMPLES = 256, 4000  # limit
# tuned: rough seconds for a play, and for each take, chip, synapse, spike and update in it
_PLAY, _TAKE, _CHIP, _SYNAPSE, _SPIKE, _UPDATE = 0.03, 1.5e-3, 8e-4, 4e-6, 3e-7, 1.5e-9


class Probes(NamedTuple):
    """Neurons that are judged by their membranes, which the script records. They never fire."""

    cells: Ints
    interval: int
    steps: Ints  # of the samples

    @classmethod
    def of(cls, tape: Tape) -> "Probes":
        traced = [tape.network.populations[number].cells for number in sorted(tape.traced)]
        cells = np.setdiff1d(concatenate(traced, np.int64), tape.cells)[:_MOST_PROBES]
        interval = tape.n_steps // _MOST_SAMPLES + 1
        trials = {take.trial_start: take.stop for take in tape.takes}.items()
        steps = [start + np.arange(0, stop + 1, interval) for start, stop in trials]
        return cls(cells, interval, np.concatenate(steps))

    def within(self, population: PopulationSpec) -> Ints:
        return self.cells[np.isin(self.cells, population.cells)] - population.first


class _SilentSession(FittedSession):
    def _planned_deviations(self, told: Container[Topic] = ()) -> list[Deviation]:
        """No one would read them, and they take longer to find than a short run does."""
        return []


class Replay(Observer):
    """The network is the script's own, or else a design in its place."""

    def __init__(self, tape: Tape, chip: Chip, options: Options, design: Design | None) -> None:
        self._tape = tape
        self._network = network = snapshot(tape.network)
        for population in network.populations:
            if population.is_source:
                population.cell_type, population.parameters = (
                    "SpikeSourceArray",
                    _silence(population.size),
                )
        self._fired: list[Spikes] = []  # in this trial
        self._input = Trains.sorting(tape.cells, tape.steps, network.n_cells, tape.n_steps)
        self.session = _SilentSession(chip, options)
        fit = Fit(chip.name, options.chip_seed, options.timestep, tape.network, design)
        fit.calibrated = options.calibrate
        self.session.use(fit, "the draft")
        self.session.observers.append(self)
        for population in network.populations:
            self.session.add_population(population)
        for projection in network.projections:
            self.session.add_projection(projection)
        self.session.programmed()
        self._neurons = self.session.network.neuron_populations  # with the helpers
        self._n_cells = n_cells = self.session.network.n_cells
        # In a replay the host sends, through these, the spikes that the neurons should have fired.
        self._stand_ins = PopulationSpec(
            "replay", "SpikeSourceArray", n_cells, n_cells, _silence(n_cells)
        )
        self.session.add_population(self._stand_ins)
        self._probes = Probes.of(tape)
        for population in self._neurons:
            if len(own := self._probes.within(population)):
                self.session.recordings[population].record("v", own, self._probes.interval)
        self._samples: list[Floats] = []
        self._waveforms: list[Waveform] = []
        self._undo = _undoing(tape)
        self._senders = np.arange(2 * n_cells)

    def play(self, heard: Trains | None = None, replaced: Array | None = None) -> Trains:
        """In a replay, the `replaced` neurons fire unheard, and `heard` takes their place."""
        self.session.board.forget_placement()  # the script will start from a new setup()
        for change in self._undo:
            self._apply(change)
        spikes, self._samples = [self._sent()], []
        for trial, group in groupby(self._tape.takes, key=lambda take: take.trial):
            takes = list(group)
            self.session.trial = trial - 1  # so that each play has the same noise
            self.session.reset({})
            self._replace(replaced)
            self._load(heard, takes[0].trial_start, takes[-1].stop)
            for take in takes:
                self._run(take)
            spikes += self._collect(takes[0].trial_start)
        cells, steps = (np.concatenate(part) for part in zip(*spikes))
        trains = Trains.sorting(cells, steps, self._n_cells, self._tape.n_steps)
        membranes = dict(zip(self._probes.cells.tolist(), np.concatenate(self._samples).T))
        return replace(trains, membranes=membranes)

    def spiked(self, inputs: list[Spikes], neurons: list[Spikes]) -> None:
        self._fired += deepcopy(neurons)

    def effort(self, trains: Trains) -> float:
        """Roughly the seconds that this play has cost. A clock would make fits unrepeatable."""
        network, tape = self.session.board.network, self._tape
        n_neurons = sum(population.size for population in self._neurons)
        events = sum(trains.counts[projection.sources].sum() for projection in network.projections)
        return float(
            _PLAY
            + _TAKE * len(tape.takes)
            + _CHIP * self.session.board.mapping.n_chips
            + _SYNAPSE * sum(map(len, network.projections))
            + _SPIKE * len(trains.steps)
            + _UPDATE * (n_neurons * tape.n_steps + events)
        )

    def _replace(self, replaced: Array | None) -> None:
        senders = np.arange(2 * self._n_cells)
        if replaced is not None:
            senders[: self._n_cells][replaced] += self._n_cells
        if not np.array_equal(senders, self._senders):
            self._senders = senders
            self.session.board.rewire()

    @contextmanager
    def _rerouted(self) -> Iterator[None]:
        """Only for a run, since the mapper builds on the images as it has written them."""
        is_replay = (self._senders != np.arange(len(self._senders))).any()
        images = self.session.board.update().images if is_replay else []
        written = [(image.routes, dict(image.registers)) for image in images]
        for image in images:
            self.session.chip.reroute(image, self._senders)
        try:
            yield
        finally:
            for image, (routes, registers) in zip(images, written):
                image.routes, image.registers = routes, registers

    def _sent(self) -> tuple[Ints, Ints]:
        sent = self._input.only(~self._network.cells_are_neurons())
        return sent.cells, sent.steps

    def _load(self, heard: Trains | None, start: int, n_steps: int) -> None:
        """Give the sources their spikes for one trial."""

        def times(trains: Trains, cells: Ints) -> Array:
            lists = np.empty(len(cells), dtype=object)
            for index, steps in enumerate(map(trains.of, cells)):
                first, last = steps.searchsorted([start, start + n_steps + 1])
                lists[index] = self.session.time_of(steps[first:last] - start)
            return lists

        for population in self.session.network.populations:
            if population is self._stand_ins and heard:
                population.parameters["spike_times"] = times(heard, np.arange(self._n_cells))
            elif population is self._stand_ins:
                population.parameters |= _silence(self._n_cells)
            elif population.is_source:
                population.parameters["spike_times"] = times(self._input, population.cells)
            if population.is_source:
                self.session.parameters_changed(population, {"spike_times"})

    def _run(self, take: Take) -> None:
        for change in take.changes:
            self._apply(change)
        if take.waveforms is not None:
            self._inject(take.waveforms)
        with self._rerouted():
            self.session.run_until(take.stop, lambda n_steps: None)

    def _apply(self, change: Change) -> None:
        values = {name: own.copy() for name, own in change.values.items()}
        if change.call == "set_synapses":
            projection = self._network.projections[change.owner]
            self.session.set_synapses(projection, values)
            return
        population = self._network.populations[change.owner]
        if change.call == "set":
            population.parameters.update(values)
            self.session.parameters_changed(population, set(values), change.indices)
            return
        population.initial_values.update(values)
        for name in values:
            self.session.initial_values_changed(
                population, name, np.arange(population.size)[change.indices]
            )

    def _inject(self, taped: list[Waveform]) -> None:
        """A source that the script makes later is there from the start, with no current."""
        every = next(t.waveforms for t in reversed(self._tape.takes) if t.waveforms is not None)
        for number, last in enumerate(every):
            if number == len(self._waveforms):
                self._waveforms.append(Waveform(last.kind, {}, last.timestep, last.cells))
                self.session.inputs.add_waveform(self._waveforms[-1], last.cells[:0])
            made = number < len(taped)
            self._waveforms[number].parameters = taped[number].parameters if made else _off(last)
        self.session.currents_changed()

    def _collect(self, start: int) -> list[tuple[Ints, Ints]]:
        spikes, self._fired = [(some.sources, start + some.stamps) for some in self._fired], []
        samples = [np.zeros((self.session.step // self._probes.interval + 1, 0))]
        for population, recording in self.session.recordings.items():
            if trace := recording.current.traces.get("v"):
                samples.append(trace.values(self._probes.within(population), self.session.step))
                recording.clear()
        self._samples.append(np.hstack(samples))
        return spikes


def _silence(size: int) -> dict[str, Array]:
    lists = np.empty(size, dtype=object)
    lists.fill(np.zeros(0))
    return {"spike_times": lists}


def _off(waveform: Waveform) -> dict[str, Floats]:
    levels = ("amplitude", "amplitudes", "offset", "mean", "stdev")
    return {name: 0 * v if name in levels else v for name, v in waveform.parameters.items()}


def _undoing(tape: Tape) -> list[Change]:
    """The changes that bring back the values from the tape's start."""
    undo = {}
    for change in (change for take in tape.takes for change in take.changes):
        if change.call == "set_synapses":
            before = tape.network.projections[change.owner].parameters
        else:
            population = tape.network.populations[change.owner]
            before = population.parameters if change.call == "set" else population.initial_values
        for name in change.values:
            first = Change(change.call, change.owner, {name: before[name]})
            undo[change.call, change.owner, name] = first
    return list(undo.values())


def with_delays(tape: Tape, delays: dict[int, Floats]) -> Tape:
    """The same tape for a network with other delays, given by the projections' numbers."""
    network = snapshot(tape.network)
    for number, values in delays.items():
        network.projections[number].parameters["delay"] = values
    return replace(tape, network=network)
