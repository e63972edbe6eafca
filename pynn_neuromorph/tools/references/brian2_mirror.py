"""pyNN.brian2 as the reference.

Brian2 stamps a spike with the start of its time step. NEST and the chips use the end, so spikes
are moved by one step on their way in and out, and the refractory time counts from there.
"""

from collections.abc import Callable
from typing import Any

import brian2
import numpy as np
import pyNN.brian2
from pyNN.connectors import Connector
from pyNN.parameters import ParameterSpace, Sequence

from ...arrays import Array, Floats, Ints, positions_by_value, run_starts
from ...emulator.engines.base import Currents
from ...emulator.stimulus.spikes import SourceSpikes
from ...network import PopulationSpec
from .mirror import Mirror, Probes, Sampled

# Of these, pyNN.brian2's adaptive neuron reads the first cell's value, once, for all cells.
_READ_ONCE = ("v_thresh", "delta_T", "v_reset", "b", "tau_refrac")


class _ArrayConnector(Connector):
    """All connections at once. FromListConnector takes minutes, as it sets them one by one."""

    def __init__(self, pre: Ints, post: Ints, values: dict[str, Floats]) -> None:
        super().__init__()
        self._pre, self._post, self._values = pre, post, values

    def connect(self, projection: Any) -> None:
        synapse, synapses = projection.synapse_type, projection._brian2_synapses[0][0]
        synapses.connect(i=self._pre, j=self._post)
        projection._n_connections = len(self._pre)
        values = {
            name: self._values.get(name, lazy.base_value)
            for name, lazy in synapse.parameter_space.items()
        }
        native = synapse.translate(ParameterSpace(values, synapse.get_schema(), self._pre.shape))
        native.evaluate()
        for name, value in (synapse.initial_conditions | native.as_dict()).items():
            variable = synapses.variables.get(name)
            if name == "delay" or (variable is not None and not variable.read_only):
                setattr(synapses, name, value)


class _Brian2Mirror(Mirror):
    name = "brian2"
    faults = {
        "EIF_cond_alpha_isfa_ista": "has exponential synapses",
        "IF_cond_exp_gsfa_grr": "behaves unlike the model that PyNN describes",
        "TsodyksMarkramSynapse": "neither facilitates nor recovers as it should",
        "MultiplicativeWeightDependence": "is additive",
        "AdditivePotentiationMultiplicativeDepression": "is additive",
        "GutigWeightDependence": "is additive",
    }

    def _setup(self, max_delay: float) -> None:
        brian2.prefs.codegen.target = "numpy"  # compiling would take longer than most runs
        brian2.defaultclock.dt = self._dt * brian2.ms  # the spike sources' clock
        self.sim.setup(self._dt, self._dt)
        self._network = self.sim.simulator.state.network
        self._spike_monitors: dict[PopulationSpec, Any] = {}

    def _cell_parameters(
        self, spec: PopulationSpec, values: dict[str, Array], *, new: bool
    ) -> dict[str, Any]:
        for name in _READ_ONCE if "delta_T" in spec.parameters else ():
            if name in values and (not new or np.ptp(values[name]) > 0):
                raise NotImplementedError(
                    f"its {spec.cell_type} has one fixed {name} for all cells of {spec.label!r}"
                )
        if "tau_refrac" in values:
            steps = np.ceil(values["tau_refrac"] / self._dt - 1e-6) + 1
            values = values | {"tau_refrac": steps * self._dt}
        return super()._cell_parameters(spec, values, new=new)

    def _create_source(self, spec: PopulationSpec) -> Any:
        return self.sim.Population(spec.size, self.sim.SpikeSourceArray(spike_times=Sequence([])))

    def _watch(self, spec: PopulationSpec) -> None:
        self._spike_monitors[spec] = brian2.SpikeMonitor(self._populations[spec].brian2_group)
        self._network.add(self._spike_monitors[spec])

    def _connector(self, pre: Ints, post: Ints, values: dict[str, Floats]) -> Any:
        return _ArrayConnector(pre, post, values)

    def _variable(self, spec: PopulationSpec, name: str) -> tuple[str, Any]:
        """Brian2's name for a state variable, and PyNN's unit of it."""
        entry = self._populations[spec].celltype.state_variable_translations[name]
        forward = entry["forward_transform"]
        return entry["translated_name"], forward(**{name: 1.0})

    def initialize(self, spec: PopulationSpec, name: str, indices: Ints) -> None:
        native, unit = self._variable(spec, name)
        variable = getattr(self._populations[spec].brian2_group, native)
        variable[indices] = spec.initial_values[name][indices] * unit

    def advance(
        self,
        start: int,
        stop: int,
        sent: dict[PopulationSpec, SourceSpikes],
        currents: Currents,
        probes: Probes,
    ) -> tuple[dict[PopulationSpec, SourceSpikes], Sampled]:
        operations = self._inject(currents)
        for spec, spikes in sent.items():
            operations += self._send(spec, spikes, start)
        monitors = {
            (spec, name): brian2.StateMonitor(
                self._populations[spec].brian2_group, self._variable(spec, name)[0], indices
            )
            for (spec, name), indices in probes.items()
            if name in self._populations[spec].celltype.state_variable_translations
        }
        seen = {spec: monitor.num_spikes for spec, monitor in self._spike_monitors.items()}
        self._network.add(*operations, *monitors.values())
        self.sim.run_until(stop * self._dt)
        self._network.remove(*operations, *monitors.values())
        samples = {key: np.full((stop - start + 1, len(i)), np.nan) for key, i in probes.items()}
        for key, monitor in monitors.items():
            native, unit = self._variable(*key)
            samples[key][:-1] = getattr(monitor, native).T / unit
            samples[key][-1] = getattr(monitor.source, native)[probes[key]] / unit
        fired = {}
        for spec, monitor in self._spike_monitors.items():
            steps = np.rint(monitor.t_[seen[spec] :] * 1000 / self._dt).astype(np.int64)
            fired[spec] = SourceSpikes(steps + 1, np.array(monitor.i[seen[spec] :]))
        return fired, samples

    def _send(self, spec: PopulationSpec, spikes: SourceSpikes, start: int) -> list[Any]:
        """A generator fires once in a step, so further spikes go straight into the queues."""
        group = self._populations[spec].brian2_group
        steps = self._sendable(spikes.stamps, start) - 1
        order = np.lexsort((spikes.indices, steps))
        steps, indices = steps[order], spikes.indices[order].astype(np.int32)
        first = run_starts(steps, indices)
        group.set_spikes(indices[first], steps[first] * self._dt * brian2.ms)
        if len(first) == len(steps):
            return []
        repeated = np.delete(indices, first)
        repeats = positions_by_value(np.delete(steps, first))
        pathways = [
            part.projection._brian2_synapses[0][0].pre
            for parts in self._parts.values()
            for part in parts
            if part.projection.pre is self._populations[spec]
        ]

        def push(which: Ints) -> None:
            for pathway in pathways:
                pathway.queue.push(repeated[which])

        return [self._at_steps(repeats, push)]

    def _inject(self, currents: Currents) -> list[Any]:
        targets = [
            (self._populations[spec].brian2_group.variables["i_inj"].get_value(), cells, nA * 1e-9)
            for spec, (cells, nA) in self._injected(currents, slice(None)).items()
        ]

        def set_currents(row: int) -> None:
            for i_inj, cells, amperes in targets:
                i_inj[cells] = amperes[row]

        rows = {int(step): row for row, step in enumerate(currents.steps)}
        return [self._at_steps(rows, set_currents)] if targets else []

    def _at_steps(self, arguments: dict[int, Any], action: Callable[[Any], None]) -> Any:
        clock = self._network.clock
        step = clock.variables["timestep"].get_value()

        def act() -> None:
            if (now := int(step[0])) in arguments:
                action(arguments[now])

        return brian2.NetworkOperation(act, when="start", clock=clock)


def create() -> Mirror:
    return _Brian2Mirror(pyNN.brian2)
