"""One circuit and its engine, for as long as the chip images stay the same."""

from collections import Counter

import numpy as np

from ..arrays import Floats, Ints
from ..circuit.build import build_circuit
from ..circuit.currents import Drive
from ..engines import create_engine
from ..engines.base import UNSHAPED, Currents, Engine, Probe, Spikes
from ..network import PopulationSpec
from .board import Board
from .flight import SpikesInFlight
from .learning import Learning
from .memory import release_free_memory
from .output_bus import OutputBuses

_MANY_SYNAPSES = 150_000  # more than any one chip has


class Emulation:
    def __init__(self, board: Board, trial: int, step: int, earlier: "Emulation | None") -> None:
        """Start from the initial values, or go on from where `earlier` has got to."""
        self.mapping, self.revision = board.mapping, board.revision
        network, options = board.network, board.options
        for image in self.mapping.images:
            image.time = step * options.timestep
        self.circuit = build_circuit(
            self.mapping.images, network.n_cells, board.chip, options, trial
        )
        self._drive = Drive(self.mapping.images, network.n_cells, board.chip, options)
        for population in network.neuron_populations:
            for name in population.initial_values:
                self.initialize(population, name, np.arange(population.size))
        if earlier:
            self.circuit.take_state(earlier.circuit)
            self._flight: SpikesInFlight = earlier._flight.handed_to(self.circuit, step)
        else:
            self._flight = SpikesInFlight(self.circuit)
        self.learning = Learning(self.circuit, self.mapping)
        self._output: OutputBuses = OutputBuses(self.mapping, earlier._output if earlier else None)
        lines = [pathway.lines.values for pathway in self.circuit.pathways]
        self._merged = [values["merged"] for values in lines if "merged" in values]
        self._counters = [self.circuit.buses.lost, self.circuit.buses.steps_waited, *self._merged]
        self._counts_at_start = self._counts()
        # A fallback has been warned of once, and stays.
        kind: str = (
            earlier.engine.name if earlier and earlier.engine.name == "brian2" else options.engine
        )
        self.engine: Engine = create_engine(kind, self.circuit, step)
        if sum(map(len, network.projections)) > _MANY_SYNAPSES:
            release_free_memory()

    def initialize(self, population: PopulationSpec, name: str, indices: Ints) -> None:
        cells = self.mapping.plan.cells[population]
        variable, scale = cells.observable(name, self.circuit.dt)
        values = population.initial_values[name] - cells.zero_of(name)
        native = np.divide(values, scale, out=np.zeros(len(values)), where=scale != 0)[indices]
        for neurons, which, positions in self.circuit.locate(population.first + indices):
            # A synaptic current may have several parts. The first takes the value.
            for held in neurons.state_names:
                if held in (variable, f"total_{variable}"):
                    neurons.values[held][positions] = native[which]
                elif held.startswith(f"{variable}_"):
                    neurons.values[held][positions] = 0.0

    def read_offsets(self) -> None:
        self._drive.read_images()
        offsets = self._drive.steady()
        for group in self.circuit.groups:
            group.neurons.values["I_ext"][:] = offsets[group.neurons.keys]

    def _on_this_die(self, currents: Currents) -> Currents:
        """Current sources add to what the host sends, and pass the same synapses."""
        if len(currents.cells) == 0:
            return currents
        drive, shaping = self._drive, np.repeat(UNSHAPED, len(currents.cells), axis=0)
        cells, first = np.unique(currents.cells, return_index=True)
        shaping[first] = np.column_stack([*drive.gains[:, cells], drive.own[cells]])
        return currents._replace(base=drive.sent[currents.cells], shaping=shaping)

    def advance(
        self, n_steps: int, inputs: list[Spikes], currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        stop = self.engine.step + n_steps
        sent = [spikes for spikes in (self._flight.take(stop), *inputs) if len(spikes.stamps)]
        spikes, samples = self.engine.advance(n_steps, sent, self._on_this_die(currents), probes)
        self._flight.note(stop, *sent, spikes)
        return self._output.pass_on(spikes, stop), samples

    def blown_up_cell(self, probes: list[Probe], samples: list[Floats]) -> int | None:
        for group in self.circuit.groups:
            neurons = group.neurons
            finite = np.isfinite(neurons.values["v"])
            if np.count_nonzero(finite) < len(finite):
                return int(neurons.keys[finite.argmin()])
        for probe, values in zip(probes, samples):
            now = probe.elements.values[probe.variable][probe.positions]
            if not (finite := np.isfinite(values).all(axis=0) & np.isfinite(now)).all():
                return int(probe.elements.keys[probe.positions[finite.argmin()]])
        return None

    @property
    def has_hindered_events(self) -> bool:
        return any(map(np.count_nonzero, self._counters)) or self._output.steps_waited > 0

    def event_counts(self) -> Counter[str]:
        """How many events this circuit has lost, delayed and merged."""
        return self._counts() - self._counts_at_start

    def _counts(self) -> Counter[str]:
        buses, groups = self.circuit.buses, self.circuit.groups
        return Counter(
            lost=round(buses.lost.sum() / buses.ticks_per_address),
            delayed=round(buses.steps_waited.sum() / buses.ticks_per_address)
            + self._output.steps_waited,
            merged=int(sum(counts.sum() for counts in self._merged)),
            railed=int(sum(np.sum(g.neurons.values.get("steps_at_rail", 0)) for g in groups)),
        )
