"""pyNN.nest as the reference.

It runs on the time grid. Left to itself, pyNN.nest runs ahead of the script and relays input
spikes, so that the first ones of each run would be lost. Here it stays level, and has no relays.
"""

from typing import Any

import nest
import numpy as np
import pyNN.nest
from pyNN.nest.cells import NativeCellType

from ...arrays import NO_INTS, Floats, Ints, positions_by_value
from ...emulator.engines.base import Currents
from ...emulator.stimulus.spikes import SourceSpikes
from ...network import PopulationSpec
from .mirror import Mirror, Probes, Sampled

_LEAST_MAX_DELAY_MS = 20.0  # NEST fixes the limit at the first run, and a script may add to it


class _Injector(NativeCellType):
    nest_name = {"on_grid": "spike_train_injector"}
    default_parameters: dict[str, Any] = {}
    default_initial_values: dict[str, Any] = {}
    injectable = False


class _NestMirror(Mirror):
    name = "nest"

    def _setup(self, max_delay: float) -> None:
        limit = np.ceil(max(2 * max_delay, _LEAST_MAX_DELAY_MS) / self._dt) * self._dt
        self.sim.setup(self._dt, self._dt, max_delay=limit, spike_precision="on_grid")
        self.sim.end()  # only removes a temporary folder, which recording to memory does not need
        self.sim.simulator.state.running = True  # or its first run would be one step too long
        self._recorders: dict[PopulationSpec, Any] = {}
        self._meters: dict[tuple[PopulationSpec, str], tuple[Any, Ints]] = {}
        self._generators: Any = None
        self._wiring = b""

    def _nodes(self, spec: PopulationSpec, indices: Ints) -> Any:
        return nest.NodeCollection((indices + int(self._populations[spec].first_id)).tolist())

    def _create_source(self, spec: PopulationSpec) -> Any:
        return self.sim.Population(spec.size, _Injector())

    def _watch(self, spec: PopulationSpec) -> None:
        self._recorders[spec] = nest.Create("spike_recorder")
        nest.Connect(self._populations[spec].node_collection, self._recorders[spec])

    def _connector(self, pre: Ints, post: Ints, values: dict[str, Floats]) -> Any:
        table = np.column_stack([pre, post, *values.values()])
        return self.sim.FromListConnector(table, column_names=tuple(values))

    def _variable(self, spec: PopulationSpec, name: str) -> tuple[str, float]:
        """NEST's name for a state variable, and what one of NEST's units is in PyNN's."""
        cell_type = self._populations[spec].celltype
        names = getattr(cell_type, "variable_map", {"v": "V_m"})  # IF_curr_delta has neither
        return names.get(name, name), getattr(cell_type, "scale_factors", {}).get(name, 1)

    def initialize(self, spec: PopulationSpec, name: str, indices: Ints) -> None:
        native, scale = self._variable(spec, name)
        indices = np.unique(indices)
        values = spec.initial_values[name][indices] / scale
        self._nodes(spec, indices).set([{native: value} for value in values.tolist()])

    def advance(
        self,
        start: int,
        stop: int,
        sent: dict[PopulationSpec, SourceSpikes],
        currents: Currents,
        probes: Probes,
    ) -> tuple[dict[PopulationSpec, SourceSpikes], Sampled]:
        for spec, spikes in sent.items():
            times = self._sendable(spikes.stamps, start) * self._dt
            for index, which in positions_by_value(spikes.indices).items():
                self._nodes(spec, np.array([index])).set(spike_times=times[which].tolist())
        samples = {key: np.zeros((stop - start + 1, len(cells))) for key, cells in probes.items()}
        before = {key: self._probe(*key, cells) for key, cells in probes.items()}
        self._run(start, stop, currents)
        for key, cells in probes.items():
            self._read_meter(key, cells, start, samples[key])
            if before[key] is None:  # a variable that only a multimeter can see
                samples[key][-1] = samples[key][-2]
            else:
                samples[key][0], samples[key][-1] = before[key], self._probe(*key, cells)
            samples[key] *= self._variable(*key)[1]
        fired = {}
        for spec, recorder in self._recorders.items():
            _, stamps, indices = self._take_events(spec, recorder)
            fired[spec] = SourceSpikes(stamps, indices)
        return fired, samples

    def _take_events(self, spec: PopulationSpec, device: Any) -> tuple[Any, Ints, Ints]:
        events = device.get("events")
        device.set(n_events=0)
        steps = np.rint(np.asarray(events["times"]) / self._dt).astype(np.int64)
        first = int(self._populations[spec].first_id)
        return events, steps, np.asarray(events["senders"], dtype=np.int64) - first

    def _probe(self, spec: PopulationSpec, name: str, cells: Ints) -> Floats | None:
        """Make sure that a multimeter watches these cells. Return their present values."""
        native, nodes = self._variable(spec, name)[0], self._nodes(spec, cells)
        status = nodes[0].get()
        if native not in status["recordables"]:
            return None
        meter, watched = self._meters.get((spec, name), (None, NO_INTS))
        if len(new := np.setdiff1d(cells, watched)):
            if meter is None:
                meter = nest.Create("multimeter", {"record_from": [native], "interval": self._dt})
            nest.Connect(meter, self._nodes(spec, new), syn_spec={"delay": self._dt})
            self._meters[spec, name] = (meter, np.union1d(watched, new))
        return np.array(nodes.get(native), ndmin=1) if native in status else None

    def _read_meter(
        self, key: tuple[PopulationSpec, str], cells: Ints, start: int, samples: Floats
    ) -> None:
        if key not in self._meters:
            samples[:] = np.nan
            return
        events, steps, indices = self._take_events(key[0], self._meters[key][0])
        wanted = np.isin(indices, cells) & (steps >= start)
        values = np.asarray(events.get(self._variable(*key)[0], ()))[wanted]
        samples[steps[wanted] - start, np.searchsorted(cells, indices[wanted])] = values

    def _run(self, start: int, stop: int, currents: Currents) -> None:
        """A generator takes two steps to act, so the currents up to then go into i_offset."""
        early = int(np.count_nonzero(currents.steps < start + 2)) if len(currents.cells) else 0
        if early:
            self._program_generators(currents, early, stop)
        edges = [start, *currents.steps[1:early], stop]
        for row, (begin, end) in enumerate(zip(edges, edges[1:])):
            for spec, (cells, nA) in self._injected(currents, [row] * bool(early)).items():
                offsets = spec.parameters["i_offset"].copy()
                offsets[cells] += nA[0]
                self._populations[spec].set(i_offset=offsets)
            self.sim.simulator.state.run(round((end - begin) * self._dt, 9))

    def _program_generators(self, currents: Currents, early: int, stop: int) -> None:
        if len(currents.steps) == early:
            return
        wiring = currents.cells.tobytes() + currents.channels.tobytes()
        if wiring != self._wiring:
            self._wiring = wiring
            self._generators = nest.Create("step_current_generator", currents.values.shape[1])
            ids = np.concatenate([p.node_collection.tolist() for p in self._populations.values()])
            sources = np.array(self._generators.tolist())[currents.channels]
            delays = {"synapse_model": "static_synapse", "delay": np.full(len(sources), self._dt)}
            nest.Connect(sources, ids[currents.cells], "one_to_one", delays)
        times = ((np.append(currents.steps[early:], stop) - 1) * self._dt).tolist()
        picoamperes = 1000 * (currents.values[early:] - currents.values[early - 1])
        self._generators.set(
            [
                {"amplitude_times": times, "amplitude_values": [*values, 0.0]}
                for values in picoamperes.T.tolist()
            ]
        )


def create() -> Mirror:
    return _NestMirror(pyNN.nest)
