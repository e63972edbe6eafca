"""All that happens between one `setup()` and the next."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..engines.base import Spikes
from ..hardware.chip import Chip
from ..mapper.currents import current_deviations
from ..mapper.deviations import Deviation
from ..mapper.report import MappingReport
from ..network import Network, PopulationSpec, ProjectionSpec
from ..options import Options
from .board import Board
from .emulation import Emulation
from .inputs import Inputs
from .interrupts import InterruptsDeferred
from .notices import Notices, event_deviations
from .recording import Recording
from .synapse_taps import SynapseTaps
from .taps import Taps

# A run proceeds in chunks, between which Python can draw progress and take Ctrl-C.
_CHUNK_SECONDS = {"compiled": 0.02, "brian2": 0.25}
_FIRST_CHUNK_STEPS = 256
_MOST_CURRENT_VALUES = 1 << 22  # in one chunk


class Session:
    def __init__(self, chip: Chip, options: Options) -> None:
        self.chip, self.options = chip, options
        self.network = Network()
        self.board = Board(self.network, chip, options)
        self.inputs = Inputs(self.network, options)
        self.recordings: dict[PopulationSpec, Recording] = {}
        self.synapse_recordings: dict[ProjectionSpec, Recording] = {}
        self.step = 0
        self.trial = 0
        self.running = False  # whether this trial has begun
        self.has_loaded = False  # a saved configuration
        self._emulation: Emulation | None = None
        self._notices = Notices(chip, strict=options.strict)
        self._event_counts: Counter[str] = Counter()  # of the emulations that have ended
        self._initializations: list[tuple[PopulationSpec, str, Ints]] = []
        self._offsets_changed = True
        self._unchecked = True  # whether there may be deviations that the user has not been told
        self._chunk_steps = _FIRST_CHUNK_STEPS

    def time_of(self, steps: Any) -> Any:
        """In ms. Dividing by a whole number of steps per ms gives 0.3, not 0.30000000000000004."""
        per_ms = 1 / self.options.timestep
        return steps / round(per_ms) if per_ms % 1 == 0 else steps * self.options.timestep

    # Changes to the network

    def add_population(self, population: PopulationSpec) -> None:
        self.network.populations.append(population)
        self.recordings[population] = Recording(population.size, self.trial, self.step)
        if population.is_source:
            self.inputs.add_source(population)
        self.board.network_changed()

    def add_projection(self, projection: ProjectionSpec) -> None:
        self.network.projections.append(projection)
        self.board.network_changed()

    def set_synapses(self, projection: ProjectionSpec, parameters: dict[str, Floats]) -> None:
        program = projection.program
        if program and projection.are_plain_inputs(parameters):
            for name, values in parameters.items():
                self.board.set_input(projection, program.inputs[name], values)
                if self._emulation and self._emulation.revision == self.board.revision:
                    self._emulation.learning.write(projection, program.inputs[name], values)
        else:
            self.board.network_changed(projection, parameters.keys())
            memory = program.memory if program else {}
            for name in parameters:
                projection.learned.pop(memory[name].name if name in memory else name, None)
        projection.parameters.update(parameters)

    def parameters_changed(
        self, population: PopulationSpec, names: set[str], indices: Ints | slice = slice(None)
    ) -> None:
        if population.is_source:
            self.inputs.source_changed(population, indices)
        elif names == {"i_offset"}:
            self.board.offsets_changed(population)
            self._offsets_changed = self._unchecked = True
        else:
            self.board.neurons_changed(population, names, indices)

    def start_from(self, network: Network, options: Options) -> None:
        """Take over the values of a copy of the network. `reset()` then goes back to these."""
        self.options, self.has_loaded = options, True
        self.board.start_afresh(options)
        for own, copy in zip(self.network.populations, network.populations):
            own.parameters.update(copy.parameters)
        for projection, twin in zip(self.network.projections, network.projections):
            projection.parameters, projection.picks, projection.learned = (
                twin.parameters,
                twin.picks,
                {},
            )

    def initial_values_changed(self, population: PopulationSpec, name: str, indices: Ints) -> None:
        self._unchecked = True
        if self._emulation:
            self._initializations.append((population, name, indices))

    def currents_changed(self) -> None:
        self._unchecked = True

    def reset(self, annotations: dict[str, Any]) -> None:
        self.trial += 1
        for recording in [*self.recordings.values(), *self.synapse_recordings.values()]:
            recording.next_trial(self.trial, annotations)
        self.board.forget_learning()
        self.inputs.next_trial(self.trial)
        self._replace_emulation(None)
        self._initializations.clear()
        self.step, self.running = 0, False

    # The report

    def report(self) -> MappingReport:
        deviations = self._planned_deviations() + self._event_deviations()
        self._notices.refuse(deviations)
        return MappingReport(self.board.mapping, deviations)

    def _planned_deviations(self) -> list[Deviation]:
        sources = [(waveform.kind, waveform.cells) for waveform in self.inputs.waveforms]
        of_currents = current_deviations(self.board.mapping, sources)
        return [*self.board.deviations(), *of_currents, *self.inputs.deviations()]

    def _event_deviations(self) -> list[Deviation]:
        ongoing = self._emulation.event_counts() if self._emulation else Counter()
        return event_deviations(self._event_counts + ongoing, self.chip)

    # Running

    def run_until(self, stop: int, on_progress: Callable[[int], object]) -> None:
        emulation = self._prepare()
        taps = self._taps(emulation)
        self.running = True
        channels = sum(waveform.n_channels for waveform in self.inputs.waveforms)
        longest = max(1, _MOST_CURRENT_VALUES // max(1, channels))
        while True:
            n_steps = min(stop - self.step, self._chunk_steps, longest)
            n_steps = int(min(n_steps, emulation.learning.steps_until_wake(self.step)))
            began = perf_counter()
            with InterruptsDeferred():
                self._advance(emulation, *taps, n_steps)
            self._adapt_chunk(n_steps, perf_counter() - began, emulation)
            on_progress(n_steps)
            if self.step >= stop:
                break
            if emulation.revision != self.board.revision:
                emulation = self._prepare()
                taps = self._taps(emulation)
        if (
            self._notices.watching_events
            and "timing" in self.options.effects
            and emulation.has_hindered_events
        ):
            self._notices.tell(self._event_deviations())

    def _taps(self, emulation: Emulation) -> tuple[Taps, SynapseTaps]:
        return Taps(emulation, self.recordings), SynapseTaps(emulation, self.synapse_recordings)

    def _adapt_chunk(self, n_steps: int, seconds: float, emulation: Emulation) -> None:
        budget = _CHUNK_SECONDS[emulation.engine.name]
        if seconds < budget and n_steps == self._chunk_steps:
            self._chunk_steps *= 2
        elif seconds > 2 * budget and emulation.engine.name == "compiled":
            self._chunk_steps = max(16, n_steps // 2)

    def _prepare(self) -> Emulation:
        self.inputs.apply_changes(self.step)
        emulation = self._emulation
        outdated = emulation is None or emulation.revision != self.board.revision
        if outdated or self._unchecked or self.inputs.missed_spikes:
            self._notices.tell(self._planned_deviations())
            self._unchecked = False
        if emulation is None or outdated:
            emulation = Emulation(self.board, self.trial, self.step, emulation)
            self._replace_emulation(emulation)
            self._offsets_changed, self._chunk_steps = True, _FIRST_CHUNK_STEPS
        for population, name, indices in self._initializations:
            emulation.initialize(population, name, indices)
        self._initializations.clear()
        if self._offsets_changed:
            emulation.read_offsets()
            self._offsets_changed = False
        return emulation

    def _replace_emulation(self, emulation: Emulation | None) -> None:
        if self._emulation:
            self._event_counts += self._emulation.event_counts()
        self._emulation = emulation

    def _advance(
        self, emulation: Emulation, taps: Taps, synapse_taps: SynapseTaps, n_steps: int
    ) -> None:
        start, stop = self.step, self.step + n_steps
        sent = self.inputs.spikes_until(stop)
        inputs = [Spikes(s.stamps, s.indices + population.first) for population, s in sent.items()]
        currents = self.inputs.currents(start, stop)
        spikes, samples = emulation.advance(
            n_steps, inputs, currents, taps.probes + synapse_taps.probes
        )
        self._check_finite(emulation, emulation.blown_up_cell(taps.probes, samples), start, stop)
        self.step = stop
        taps.store(start, samples)
        if emulation.learning:
            self.board.learning_went_on(partial(emulation.learning.read_back, stop))
            self.board.revision += emulation.learning.circuit_has_changed(stop)
            synapse_taps.store(start, stop, samples[len(taps.probes) :])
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
