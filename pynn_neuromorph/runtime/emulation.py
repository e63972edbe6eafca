"""One circuit and its engine, for as long as the layout of the chips stays the same."""

from collections import Counter
from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..emulator.circuit.build import build_circuit, seed_noise
from ..emulator.circuit.circuit import Circuit
from ..emulator.circuit.currents import Drive
from ..emulator.circuit.refresh import Refresher
from ..emulator.engines import create_engine
from ..emulator.engines.base import NO_SPIKES, UNSHAPED, Currents, Engine, Probe, Sent, Spikes
from ..emulator.engines.deals import Deal
from ..emulator.engines.samples import SampleRunner
from ..mapper.mapping import Mapping
from ..mapper.neurons import Observable
from .changes import Stale
from .flight import SpikesInFlight
from .handover import Handover
from .learning import Learning
from .output_bus import OutputRecorder

_SIZE_EVENTS = Stale.NEURONS | Stale.WEIGHTS | Stale.LEARNERS


class Emulation:
    def __init__(
        self,
        mapping: Mapping,
        step: int,
        trial: int,
        engine: str,
        earlier: "Emulation | None",
        *,
        both_signs: bool = False,
    ) -> None:
        """Start at rest, or go on from where `earlier` has got to. `trial` picks the noise."""
        self.mapping, self.has_inherited = mapping, earlier is not None
        images, n_cells = mapping.images, mapping.network.n_cells
        chip, options = mapping.chip, mapping.options
        self._set_time(step)
        self._flight: SpikesInFlight = copy(earlier._flight) if earlier else SpikesInFlight()
        if earlier:
            handover = Handover(earlier.circuit, earlier.mapping, mapping, self._flight, step)
        histories = handover.histories() if earlier else None
        self.circuit: Circuit = build_circuit(
            images, n_cells, chip, options, histories, both_signs=both_signs
        )
        self._flight.longest_delay = int(self.circuit.routes.delay.max(initial=0))
        seed_noise(self.circuit, options, trial)
        if earlier:
            self.circuit.take_state(earlier.circuit)
            handover.fill(self.circuit)
        self._courier = NO_SPIKES  # brings what was in flight, with the first call of `advance`
        if self.circuit.courier is not None:
            self._courier = Spikes(np.array([step]), np.array([self.circuit.courier]))
        self._drive = Drive(images, n_cells, chip, options, plans=mapping.host_plans)
        self.circuit.buses.leave_to_host(self._drive.bus_loads)
        self.learning = Learning(self.circuit, mapping)
        self._output: OutputRecorder = OutputRecorder(
            self.circuit.outputs, earlier._output if earlier else None
        )
        lines = [pathway.lines.values for pathway in self.circuit.pathways]
        self._merged = [values["merged"] for values in lines if "merged" in values]
        self._counters = [self.circuit.buses.lost, self.circuit.buses.steps_waited, *self._merged]
        self._counts_at_start = self._counts()
        self.engine: Engine = create_engine(engine, self.circuit, step, options)

    def _set_time(self, step: int) -> None:
        for image in self.mapping.images:
            image.time = step * self.mapping.options.timestep

    @cached_property
    def _refresher(self) -> Refresher:
        mapping = self.mapping
        return Refresher(self.circuit, mapping.images, mapping.chip, mapping.options)

    def refresh(self, stale: Stale, reweighted_cores: Iterable[int], trial: int) -> bool:
        """Take new values from the images. Return False if they need another circuit."""
        if Stale.NEURONS in stale and not self._refresher.neurons():
            return False
        if Stale.WEIGHTS in stale:
            self._refresher.weights(reweighted_cores)
        if Stale.TRIAL in stale:
            self.circuit.come_to_rest()
            seed_noise(self.circuit, self.mapping.options, trial)
            self._flight.clear()
            self._output.clear()
            self._counts_at_start = Counter()
            self.engine = self.engine.restarted()
        if Stale.LEARNERS in stale:
            self._set_time(self.engine.step)
            self._refresher.learners()
        self.engine.read_parameters()
        return True

    def initialize(self, cells: Ints, values: Floats, observable: Observable) -> None:
        """Set a variable of these cells. Each argument has an entry for each of them."""
        variable, native = observable.variable, observable.native(values)
        for neurons, which, positions in self.circuit.locate(cells):
            # A synaptic current may have several parts. The first takes the value.
            for held in neurons.state_names:
                if held in (variable, f"total_{variable}"):
                    neurons.values[held][positions] = native[which]
                elif held.startswith(f"{variable}_"):
                    neurons.values[held][positions] = 0.0

    def plan_currents(self, stale: Stale) -> Stale:
        """Follow new currents, and the values that size their events. Return all that is stale."""
        drive = self._drive
        has_new_values = bool(stale & _SIZE_EVENTS)
        if has_new_values:
            drive.forget_synapses()
        if not (Stale.OFFSETS in stale or (has_new_values and drive.has_trains)):
            return stale
        was_stepped = drive.is_stepped
        drive.read_images(self.mapping.host_plans)
        if self.circuit.buses.leave_to_host(drive.bus_loads):
            stale |= Stale.TRAINS
        if np.count_nonzero(was_stepped != drive.is_stepped):
            stale |= Stale.NEURONS  # some need another model
        elif drive.has_steps:
            self._resize_events()
            stale |= Stale.TRAINS
        return stale | Stale.OFFSETS

    def _resize_events(self) -> None:
        sizes = self._drive.event_values()
        for neurons in (group.neurons for group in self.circuit.groups):
            for name in sizes.keys() & neurons.values.keys():
                neurons.values[name][:] = sizes[name][neurons.keys]

    def read_offsets(self) -> None:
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
        self, n_steps: int, inputs: Sent, currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        stop = self.engine.step + n_steps
        sent = [s for s in (self._courier, *inputs) if isinstance(s, Deal) or len(s.stamps)]
        spikes, samples = self.engine.advance(n_steps, sent, self._on_this_die(currents), probes)
        self._courier = NO_SPIKES
        self._flight.note(stop, *inputs, spikes)
        waits, self.engine.output_waits = self.engine.output_waits, None
        return self._output.pass_on(spikes, stop, self._flight, waits), samples

    def advance_samples(
        self, n_samples: int, period: int, inputs: list[Spikes], probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        """Each has `period` steps, and starts from the present state with no spike in flight."""
        start = self.engine.step
        spikes, samples = self._samples.run(start, n_samples, period, inputs, probes)
        self.circuit.forget_events()
        self._flight.clear()
        self._courier, self.engine = NO_SPIKES, self.engine.restarted(start + n_samples * period)
        return self._output.pass_on_samples(spikes, start, period), samples

    @cached_property
    def _samples(self) -> SampleRunner:
        return SampleRunner(self.circuit, self.engine.name, self.mapping.options)

    def move_to_die(self) -> None:
        """To the mapping's `chip_seed`, without currents or learning. All values are then stale."""
        self._refresher.move_to_die(self.mapping.options)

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
        output = self._output
        return any(map(np.count_nonzero, self._counters)) or output.steps_waited + output.n_lost > 0

    def event_counts(self) -> Counter[str]:
        """How many events this circuit has lost, delayed and merged."""
        return self._counts() - self._counts_at_start

    def _counts(self) -> Counter[str]:
        buses, groups = self.circuit.buses, self.circuit.groups
        return Counter(
            lost=round(buses.lost.sum() / buses.ticks_per_address) + self._output.n_lost,
            delayed=round((buses.steps_waited / buses.slowdown).sum() / buses.ticks_per_address)
            + self._output.steps_waited,
            merged=int(sum(counts.sum() for counts in self._merged)),
            railed=int(sum(np.sum(g.neurons.values.get("steps_at_rail", 0)) for g in groups)),
        )
