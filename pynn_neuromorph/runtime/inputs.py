"""All that the host feeds into a network."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace

import numpy as np

from brian2_models.hashing import mix

from ..arrays import Ints
from ..emulator.engines.base import Currents
from ..emulator.engines.deals import Deal
from ..emulator.stimulus.currents import Waveform, currents_between
from ..emulator.stimulus.sources import create_stream
from ..emulator.stimulus.spikes import SourceSpikes, SpikeStream, peak_rates
from ..mapper.deviations import Deviation
from ..network import Network, PopulationSpec
from ..options import Options

_CURRENT_STREAMS = 1 << 40  # keeps the keys of current sources apart from those of cells
_LOAD_OF_A_DEALT_SPIKE = 1 / 64  # it takes no memory, and little time


class Inputs:
    def __init__(self, network: Network, options: Options) -> None:
        self._network, self._options = network, options
        self._streams: dict[PopulationSpec, SpikeStream] = {}
        self._beginning: set[PopulationSpec] = set()
        self._changed: dict[PopulationSpec, bool] = {}  # whether all of its sources were set
        self.waveforms: list[Waveform] = []
        self._spikes_per_step: dict[PopulationSpec, float] = {}
        self._trial = 0

    def add_source(self, population: PopulationSpec) -> None:
        seed = (self._options.rng_seed, len(self._streams))
        self._streams[population] = create_stream(population, self._options.timestep, seed)
        self._beginning.add(population)

    def source_changed(self, population: PopulationSpec, indices: Ints | slice) -> None:
        count = len(range(population.size)[indices] if isinstance(indices, slice) else indices)
        self._changed[population] = self._changed.get(population) or count == population.size

    def add_waveform(self, waveform: Waveform, cells: Ints) -> None:
        if waveform not in self.waveforms:
            self.waveforms.append(waveform)
            self._seed_noise(len(self.waveforms) - 1)
        waveform.cells = np.append(waveform.cells, cells)

    def next_trial(self, trial: int) -> None:
        """Trial 0 repeats the random numbers of the first."""
        self._trial, self._beginning = trial, set(self._streams)
        if trial == 0:
            for stream in self._streams.values():
                stream.rewind()
        for number, waveform in enumerate(self.waveforms):
            self._seed_noise(number)
            if waveform.recorded is not None:
                waveform.recorded, waveform.recorded_from = [], 0

    def _seed_noise(self, number: int) -> None:
        trial_key = mix(np.uint64(self._options.rng_seed), self._trial)
        self.waveforms[number].noise_key = int(mix(trial_key, _CURRENT_STREAMS + number))

    def apply_changes(self, step: int) -> None:
        for population in self._beginning:
            self._streams[population].begin(step)
            self._changed.pop(population, None)
        for population, all_were_set in self._changed.items():
            self._streams[population].follow(step, all_were_set=all_were_set)
        for population in (*self._beginning, *self._changed):
            rates = peak_rates(population.cell_type, population.parameters)
            self._spikes_per_step[population] = float(rates.sum()) * self._options.timestep / 1000
        self._beginning.clear()
        self._changed.clear()
        for waveform in self.waveforms:
            waveform.check()

    def dealers(self, is_wanted: Callable[[PopulationSpec], bool]) -> list[PopulationSpec]:
        """The sources whose spikes the engine can draw itself, unless their list `is_wanted`."""
        return [p for p, stream in self._streams.items() if stream.can_deal and not is_wanted(p)]

    def load(self, dealers: Container[PopulationSpec]) -> tuple[float, int]:
        """The most random spikes, and values of currents, that a step can bring."""
        spikes = sum(
            count * (_LOAD_OF_A_DEALT_SPIKE if population in dealers else 1)
            for population, count in self._spikes_per_step.items()
        )
        return spikes, sum(w.n_channels for w in self.waveforms)

    def deal_until(self, population: PopulationSpec, stop: int) -> Deal:
        """`spikes_until` then has none of these spikes."""
        return replace(self._streams[population].deal(stop), first=population.first)

    def spikes_until(self, stop: int) -> dict[PopulationSpec, SourceSpikes]:
        return {population: stream.take(stop) for population, stream in self._streams.items()}

    def currents(self, start: int, stop: int) -> Currents:
        for waveform in self.waveforms:
            if waveform.recorded is not None:
                waveform.recorded.append(waveform.values(np.arange(start, stop), 1)[:, 0])
        return currents_between(self.waveforms, start, stop)

    @property
    def missed_spikes(self) -> bool:
        return any(stream.missed for stream in self._streams.values())

    def deviations(self) -> Iterator[Deviation]:
        for population, stream in self._streams.items():
            if stream.missed:
                reason = "these spikes were set after their time had passed"
                yield Deviation(population.label, "spike_times", stream.missed, 0, reason, "model")
        for waveform in self.waveforms:
            if waveform.kind == "NoisyCurrentSource":
                requested, hold = waveform.parameters["dt"], waveform.hold_steps * waveform.timestep
                if not np.isclose(requested, hold):
                    reason = "a whole number of time steps"
                    yield Deviation(
                        waveform.kind, "dt", requested, round(hold, 12), reason, "model"
                    )
