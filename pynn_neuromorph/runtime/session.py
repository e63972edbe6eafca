"""All that happens between one `setup()` and the next."""

from collections import Counter
from collections.abc import Callable, Container
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, concatenate
from ..chips.hardware.chip import Chip
from ..emulator.engines.base import Spikes
from ..emulator.stimulus.spikes import SourceSpikes
from ..mapper.currents import current_deviations
from ..mapper.departures import FREEDOMS, Topic
from ..mapper.deviations import Deviation
from ..mapper.incremental import LastLayout
from ..mapper.neurons import Observable
from ..mapper.report import MappingReport
from ..memory import release_free_memory
from ..network import Network, PopulationSpec, ProjectionSpec
from ..options import Options
from .board import Board
from .changes import Stale
from .emulation import Emulation
from .inputs import Inputs
from .interrupts import InterruptsDeferred
from .notices import Notices, event_deviations
from .observers import Change, Observer
from .older_files import OlderFile
from .pace import Pace
from .probes import NeuronProbes
from .pulses import crowded_pulses
from .recording import Recording
from .synapse_probes import SynapseProbes
from .workload import SiliconCost, Workload, silicon_cost

_VALUES = Stale.NEURONS | Stale.WEIGHTS | Stale.LEARNERS | Stale.TRAINS | Stale.TRIAL
_FEWEST_SAMPLES = 32  # in one chunk
_MANY_SYNAPSES = 150_000  # more than any one chip has


def numbered(sent: dict[PopulationSpec, SourceSpikes]) -> list[Spikes]:
    """Under the cells' numbers in the whole network."""
    return [Spikes(s.stamps, s.indices + population.first) for population, s in sent.items()]


class Session:
    """Owns the network, the time, the inputs and the recordings, and has the one loop that runs."""

    # The chips take this many times as long for each time step as the inputs and recordings say.
    stretch = 1.0

    def __init__(self, chip: Chip, options: Options) -> None:
        self.chip, self.options = chip, options
        self.network = Network()
        self.board = Board(self.network, chip, self._on_the_chips(options))
        self.inputs = Inputs(self.network, options)
        self.recordings: dict[PopulationSpec, Recording] = {}
        self.synapse_recordings: dict[ProjectionSpec, Recording] = {}
        self.observers: list[Observer] = []
        self.pace = Pace()
        self.step = 0
        self.trial = 0
        self.running = False  # whether this trial has begun
        self.has_loaded = False  # a saved configuration
        self.older_files: list[OlderFile] = []  # those in use that newer limits may act on
        self._emulation: Emulation | None = None
        self._notices = Notices(chip, strict=options.strict)
        self._event_counts: Counter[str] = Counter()  # of the trials and circuits that have ended
        self._workload = Workload()
        self._initializations: list[tuple[PopulationSpec, str, Ints]] = []  # for the next run

    def _on_the_chips(self, options: Options) -> Options:
        return replace(options, timestep=options.timestep * self.stretch)

    def time_of(self, steps: Any) -> Any:
        """In ms. Dividing by a whole number of steps per ms gives 0.3, not 0.30000000000000004."""
        per_ms = 1 / self.options.timestep
        return steps / round(per_ms) if per_ms % 1 == 0 else steps * self.options.timestep

    # Changes to the network. `changes.py` says what each one outdates.

    def add_population(self, population: PopulationSpec) -> None:
        self.network.populations.append(population)
        self.recordings[population] = Recording(population.size, self.trial, self.step)
        if population.is_source:
            self.inputs.add_source(population)
        self._initialize_all(population)
        self.board.network_grew()

    def add_projection(self, projection: ProjectionSpec) -> None:
        self.network.projections.append(projection)
        self.board.network_grew()

    def set_synapses(self, projection: ProjectionSpec, parameters: dict[str, Floats]) -> None:
        program = projection.program
        if program and projection.are_plain_inputs(parameters):
            for name, values in parameters.items():
                self.board.set_input(projection, program.inputs[name], values)
                if self._emulation:
                    self._emulation.learning.write(projection, program.inputs[name], values)
        else:
            self.board.synapses_set(projection, set(parameters))
        projection.parameters.update(parameters)
        self._tell_of_change("set_synapses", projection, parameters)

    def parameters_changed(
        self, population: PopulationSpec, names: set[str], indices: Ints | slice = slice(None)
    ) -> None:
        if population.is_source:
            self.inputs.source_changed(population, indices)
        else:
            self.board.neurons_set(population, names, indices)
            values = {name: population.parameters[name] for name in names}
            self._tell_of_change("set", population, values, indices)

    def start_from(
        self, network: Network, options: Options, layout: LastLayout | None = None
    ) -> None:
        """Take over a copy of the board's network and options. `reset()` goes back to these."""
        self.options = replace(self.options, chip_seed=options.chip_seed, chips=options.chips)
        self.has_loaded = True
        self.board.start_afresh(options, layout)
        for own, copy in zip(self.board.network.populations, network.populations):
            own.parameters.update(copy.parameters)
        for projection, saved in zip(self.board.network.projections, network.projections):
            projection.parameters, projection.picks = saved.parameters, saved.picks
            projection.learned = {}

    def initial_values_changed(self, population: PopulationSpec, name: str, indices: Ints) -> None:
        self.board.stale |= Stale.NOTICES
        if self.running:
            self._initializations.append((population, name, indices))
        values = {name: population.initial_values[name]}
        self._tell_of_change("initialize", population, values, indices)

    def _tell_of_change(self, call: Any, owner: Any, *details: Any) -> None:
        """Not of a population that is still being made, nor of a fit's own network."""
        owners = self.network.projections if call == "set_synapses" else self.network.populations
        for observer in self.observers:
            if owner in owners:
                observer.changed(Change(call, owners.index(owner), *details))

    def _initialize_all(self, population: PopulationSpec) -> None:
        everyone = np.arange(population.size)
        self._initializations += [
            (population, name, everyone) for name in population.initial_values
        ]

    def currents_changed(self) -> None:
        self.board.driven = concatenate([w.cells for w in self.inputs.waveforms], np.int64)
        self.board.stale |= Stale.NOTICES
        for observer in self.observers:
            observer.currents_changed()

    def reset(self, annotations: dict[str, Any]) -> None:
        for observer in self.observers:
            observer.before_reset(self)
        self.trial += 1
        for recording in [*self.recordings.values(), *self.synapse_recordings.values()]:
            recording.next_trial(self.trial, annotations)
        self._event_counts += self._ongoing_event_counts()
        self.board.forget_learning()
        self.board.stale |= Stale.TRIAL
        self.inputs.next_trial(self.trial)
        self.step, self.running = 0, False

    # What the script reads

    def programmed(self) -> Board:
        """The chips, for anyone who needs the whole network on them."""
        return self.board

    def cell_parameter(self, population: PopulationSpec, name: str) -> Floats:
        return self.board.cells(population).parameter(name)

    def synapse_parameter(self, projection: ProjectionSpec, name: str) -> Floats:
        return self.board.mapping.parameter(projection, name)

    def realised(self, projection: ProjectionSpec) -> Bools:
        """Which of its connections have found a synapse."""
        return self.board.mapping.realised(projection)

    def observable(self, population: PopulationSpec, name: str) -> Observable:
        """How a variable of the script relates to the circuit's, for recording and initialising."""
        mapping = self.board.update()
        return mapping.plan.cells[population].observable(name, mapping.options.timestep)

    # The report

    def report(self) -> MappingReport:
        deviations = self._planned_deviations() + self._event_deviations()
        self._notices.refuse(deviations)
        mapping = self.board.mapping
        cost = self.silicon_cost(self._workload.n_steps)
        return MappingReport(mapping, deviations, self._workload.totals(mapping), cost._asdict())

    def silicon_cost(self, n_steps: int) -> SiliconCost:
        return silicon_cost(self.programmed().update(), n_steps)

    def _planned_deviations(self, told: Container[Topic] = ()) -> list[Deviation]:
        of_board = self.programmed().deviations(told)
        self.board.follow_sources(self.inputs.waveforms)
        sources = [(waveform.kind, waveform.cells) for waveform in self.inputs.waveforms]
        of_currents = current_deviations(self.board.update(), sources, told)
        of_pulses = () if FREEDOMS in told else crowded_pulses(self.board.update())
        return [*of_board, *of_currents, *of_pulses, *self.inputs.deviations()]

    def _event_deviations(self) -> list[Deviation]:
        return event_deviations(self._event_counts + self._ongoing_event_counts(), self.chip)

    def _ongoing_event_counts(self) -> Counter[str]:
        return self._emulation.event_counts() if self._emulation and self.running else Counter()

    # Running

    def run_until(self, stop: int, on_progress: Callable[[int], object]) -> None:
        start = self.step
        for observer in self.observers:
            observer.before_run(self)
        self._run(stop, on_progress)
        for observer in self.observers:
            observer.after_run(self, start)

    @property
    def can_run_samples(self) -> bool:
        """Whether nothing but the neurons' state links one stretch of time to the next."""
        is_static = all(projection.is_static for projection in self.network.projections)
        is_watched = bool(self.observers or self.synapse_recordings)  # they replay plain runs
        return is_static and not (is_watched or self.inputs.waveforms or self.options.fit)

    def run_samples(
        self, n_samples: int, period: int, on_progress: Callable[[int], object]
    ) -> None:
        """Run on, but return to the present state every `period` steps, with nothing in flight."""
        self._run(self.step + n_samples * period, on_progress, period)

    def _run(self, stop: int, on_progress: Callable[[int], object], period: int = 0) -> None:
        emulation = self._prepare()
        probes = self._probes(emulation)
        while True:
            dealers = [] if period else self.inputs.dealers(self._is_watched)
            n_steps = min(stop - self.step, self.pace.next_chunk(*self.inputs.load(dealers)))
            n_steps = int(min(n_steps, emulation.learning.steps_until_wake(self.step)))
            if period:  # whole samples, and enough of them to keep all threads busy
                n_steps = min(max(n_steps // period, _FEWEST_SAMPLES) * period, stop - self.step)
            began = perf_counter()
            with InterruptsDeferred():
                self._advance(emulation, *probes, n_steps, period, dealers)
            self.pace.took(n_steps, perf_counter() - began, emulation.engine.name)
            on_progress(n_steps)
            if self.step >= stop:
                break
            if self.board.stale:  # a program has rewired or tuned something
                emulation = self._prepare()
                probes = self._probes(emulation)
        if (
            self._notices.watching_events
            and "timing" in self.options.effects
            and emulation.has_hindered_events
        ):
            self._notices.tell(self._event_deviations())
        for older in self.older_files:
            older.check_events(emulation.event_counts())

    def _is_watched(self, population: PopulationSpec) -> bool:
        recording = self.recordings.get(population)
        return bool(self.observers or (recording and recording.current.has_spikes))

    def _probes(self, emulation: Emulation) -> tuple[NeuronProbes, SynapseProbes]:
        neuron_probes = NeuronProbes(emulation.circuit, self.recordings, self.observable)
        return neuron_probes, self._synapse_probes(emulation)

    def _synapse_probes(self, emulation: Emulation) -> SynapseProbes:
        return SynapseProbes(emulation, self.synapse_recordings, {})

    def _prepare(self) -> Emulation:
        """Bring the inputs, the images and then the circuit up to date."""
        board = self.programmed()
        self.inputs.apply_changes(self.step)
        board.follow_sources(self.inputs.waveforms)
        if Stale.NOTICES in board.stale or self.inputs.missed_spikes:
            self._notices.tell(self._planned_deviations(self._notices.needless))
            for older in self.older_files:
                older.check_mapping(board.update())
        if self._emulation and self.running and not board.stale:
            return self._emulation
        with InterruptsDeferred():  # half a handover could not be repeated
            emulation = self._emulation = self._current_emulation()
            if not self.running:
                self._initializations.clear()
                for population in self.network.neuron_populations:
                    self._initialize_all(population)
            for population, name, indices in self._initializations:
                values, observable = (
                    population.initial_values[name],
                    self.observable(population, name),
                )
                emulation.initialize(
                    population.first + indices, values[indices], observable.of(indices)
                )
            self._initializations.clear()
            board.settle()
            board.stale, self.running = Stale.NOTHING, True
            board.reweighted_cores.clear()
        return emulation

    def _current_emulation(self) -> Emulation:
        board, emulation = self.board, self._emulation
        stale = board.stale
        if emulation and Stale.TRIAL in stale and emulation.has_inherited:
            stale |= Stale.WIRING  # its lines were parted by a past that is now forgotten
        if Stale.LEARNERS in stale:
            board.catch_up()
        if emulation and Stale.WIRING not in stale:
            stale = emulation.plan_currents(stale)
        if (
            emulation is None
            or Stale.WIRING in stale
            or (
                stale & _VALUES and not emulation.refresh(stale, board.reweighted_cores, self.trial)
            )
        ):
            emulation, stale = self._new_emulation(), Stale.OFFSETS | Stale.PACE
        if stale & (Stale.OFFSETS | Stale.TRIAL):
            emulation.read_offsets()
        if Stale.PACE in stale:
            self.pace.start_over(self.network, board.options.timestep)
        if (
            self._emulation is not emulation
            and sum(map(len, self.network.projections)) > _MANY_SYNAPSES
        ):
            release_free_memory()
        return emulation

    def _new_emulation(self) -> Emulation:
        earlier, engine = self._emulation, self.options.engine
        if earlier and earlier.engine.name == "brian2":
            engine = "brian2"  # a fallback has been warned of once, and stays
        counts, heir_of = self._ongoing_event_counts(), earlier if self.running else None
        if not self.running:
            self._emulation = earlier = None  # frees its memory first
        emulation = Emulation(self.board.mapping, self.step, self.trial, engine, heir_of)
        self._event_counts += counts
        self._workload.follow(emulation.mapping.network)
        return emulation

    def _advance(
        self,
        emulation: Emulation,
        neuron_probes: NeuronProbes,
        synapse_probes: SynapseProbes,
        n_steps: int,
        period: int,
        dealers: list[PopulationSpec],
    ) -> None:
        start, stop = self.step, self.step + n_steps
        deals = {population: self.inputs.deal_until(population, stop) for population in dealers}
        sent = self.inputs.spikes_until(stop)
        inputs = numbered(sent)
        currents = self.inputs.currents(start, stop)
        probes = neuron_probes.probes + synapse_probes.probes
        if period:
            spikes, samples = emulation.advance_samples(n_steps // period, period, inputs, probes)
        else:
            in_order = [deals.get(population, own) for population, own in zip(sent, inputs)]
            spikes, samples = emulation.advance(n_steps, in_order, currents, probes)
        self._check_finite(
            emulation, emulation.blown_up_cell(neuron_probes.probes, samples), start, stop
        )
        self.step = stop
        self._workload.note(n_steps, spikes, *inputs, *deals.values())
        for observer in self.observers:
            observer.spiked(inputs, [spikes])
        neuron_probes.store(start, samples)
        if emulation.learning:
            self.board.learning_went_on(partial(emulation.learning.read_back, stop))
            if emulation.learning.circuit_has_changed(stop):
                self.board.rewire()
            synapse_probes.store(start, stop, samples[len(neuron_probes.probes) :])
        for recording in self.synapse_recordings.values():
            recording.current.stop = stop
        for population, recording in self.recordings.items():
            segment = recording.current
            segment.stop = stop
            if not segment.has_spikes:
                continue
            if population.is_source:
                stamps, indices, exact = sent[population]
                times: Floats = self.time_of(stamps) if exact is None else exact
                segment.add_spikes(indices, times)
            else:
                indices = spikes.sources - population.first
                own = indices.view(np.uint64) < population.size
                segment.add_spikes(indices[own], self.time_of(spikes.stamps[own]))

    def _check_finite(self, emulation: Emulation, cell: int | None, start: int, stop: int) -> None:
        if cell is None:
            return
        emulation.engine.step = start  # a further run meets the same error, until reset()
        population = self.network.population_of(cell)
        raise FloatingPointError(
            f"the membrane of neuron {cell - population.first} of {population.label!r} is no "
            f"longer a finite number between {self.time_of(start):g} and {self.time_of(stop):g} "
            "ms. Check its parameters, weights and currents, and call reset() to start again."
        )
