"""The reference engine: ordinary Brian2 groups and synapses, run by its NumPy target."""

from collections import defaultdict
from typing import Any

import brian2
import numpy as np
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject

from brian2_models.functions import FUNCTIONS
from brian2_models.integration import exponential_mean
from brian2_models.model import join

from ...arrays import Bools, Floats, Ints, concatenate, first_of_each, positions_by_value, ranges
from ..circuit.circuit import Circuit, Elements, NeuronGroup, Pathway
from .base import NO_CURRENTS, Currents, Engine, Probe, Sent, Spikes
from .buses import LOST, grant, output_waits
from .deals import Deal
from .units import si_value_of_unit

# As in NEST, a neuron is compared with its threshold after the step's events have arrived.
_SCHEDULE = [
    *("start", "periodic", "sweeps", "groups", "buses", "lines", "drivers"),
    *("synapses", "inputs", "thresholds", "learning", "resets", "end", "routes"),
]


def brian_neurons(group: NeuronGroup, **options: Any) -> Any:
    """Without the model's regular statements, whose place depends on the schedule."""
    model = group.model
    return brian2.NeuronGroup(
        len(group.neurons),
        model.equations,
        threshold=model.threshold,
        reset=model.reset,
        refractory=model.refractory,
        method=exponential_mean,
        **options,
    )


def _dealt_out(deal: Deal) -> Spikes:
    spikes = Spikes(*deal.listed())
    deal.tally += np.bincount(spikes.sources - deal.first, minlength=deal.size)
    return spikes


class BrianEngine(Engine):
    name = "brian2"

    def __init__(self, circuit: Circuit, step: int) -> None:
        super().__init__(circuit, step)
        self._is_built = False

    def _build(self) -> None:
        """Only when it runs, since Brian2 is slow to build, and warns of objects that never ran."""
        circuit, step, self._is_built = self.circuit, self.step, True
        self._clock = brian2.Clock(circuit.dt * brian2.ms)
        self._common = {"clock": self._clock, "codeobj_class": NumpyCodeObject}
        self._network = brian2.Network()
        self._network.schedule = _SCHEDULE
        self._network.t_ = step * self._clock.dt_
        self._twins: dict[Elements, Any] = {}
        self._groups = [self._add_neurons(group) for group in circuit.groups]
        self._lines = [self._add_pathway(pathway) for pathway in circuit.pathways]
        # The routes on which a neuron's spike may have to wait are served by `_end_step`.
        outputs = circuit.outputs
        self._waits = outputs.is_behind[circuit.routes.line] & (len(outputs.busy_until) > 0)
        self._add_routes()
        self._first_route = first_of_each(circuit.routes.source, circuit.n_sources)
        self._arrivals: defaultdict[int, list[Ints]] = defaultdict(list)
        self._currents = NO_CURRENTS
        self._samples: list[tuple[Probe, list[Floats]]] = []
        self._spikes: list[tuple[int, Ints]] = []
        for operation, when in (
            (self._sample_and_inject, "start"),
            (self._admit_events, "buses"),
            (self._end_step, "end"),
        ):
            self._network.add(brian2.NetworkOperation(operation, when=when, clock=self._clock))
        self._copy_to_brian(parameters=True)

    def advance(
        self, n_steps: int, inputs: Sent, currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        if not self._is_built:
            self._build()
        for spikes in inputs:
            self._send(_dealt_out(spikes) if isinstance(spikes, Deal) else spikes)
        self._currents = currents
        self._samples = [(probe, []) for probe in probes]
        self._spikes = []
        self._copy_to_brian(parameters=False)
        self._network.run(n_steps * self._clock.dt, namespace=FUNCTIONS)
        for elements in self._twins:
            for name in elements.state_names:
                array, unit = self._array(elements, name)
                elements.values[name][:] = array / unit
        stamps = [np.full(len(cells), stamp) for stamp, cells in self._spikes]
        sources = [cells for _, cells in self._spikes]
        samples = [np.reshape(rows, (-1, len(probe.positions))) for probe, rows in self._samples]
        return Spikes(concatenate(stamps, np.int64), concatenate(sources, np.int64)), samples

    def read_parameters(self) -> None:
        if self._is_built:
            self._copy_to_brian(parameters=True)

    def restarted(self, step: int = 0) -> Engine:
        return BrianEngine(self.circuit, step)

    def _add_neurons(self, group: NeuronGroup) -> Any:
        model = group.model
        neurons = brian_neurons(group, **self._common)
        neurons.variables["not_refractory"].set_value(False)  # worked out anew in the first step
        if model.after_input:
            neurons.run_regularly(model.after_input, when="inputs", **self._common)
        for periodic in model.periodic:
            period = periodic.steps(self.circuit.dt) * self._clock.dt
            neurons.run_regularly(
                periodic.statements, dt=period, when="periodic", codeobj_class=NumpyCodeObject
            )
        self._twins[group.neurons] = neurons
        self._network.add(neurons)
        return neurons

    def _add_pathway(self, pathway: Pathway) -> Any:
        model, synapse_model = pathway.line_model, pathway.synapse_model
        sweeps = {f"sweep{number}": code for number, code in enumerate(synapse_model.sweeps)}
        turns = (f"{name}_turn : integer (constant)" for name in sweeps)
        lines = brian2.NeuronGroup(
            len(pathway.lines),
            join(model.equations, "pending : 1", "n_events : 1", *turns),
            threshold=f"n_events > 0 and ({model.gate})",
            reset=join(model.on_event, "pending -= n_events"),
            events={name: f"timestep(t, dt) % {pathway.period} == {name}_turn" for name in sweeps},
            **self._common,
        )
        lines.set_event_schedule("spike", when="lines")
        lines.resetter["spike"].when = "drivers"
        synapses = brian2.Synapses(
            lines,
            self._groups[pathway.group],
            synapse_model.equations,
            on_pre={"pre": synapse_model.on_pre, **sweeps},
            on_post=synapse_model.on_post or None,
            on_event={name: name for name in sweeps},
            **self._common,
        )
        if synapse_model.on_post:
            synapses.post.when = "learning"
        for order, (name, turn) in enumerate(zip(sweeps, pathway.turns)):
            lines.variables[f"{name}_turn"].set_value(turn)
            lines.set_event_schedule(name, when="periodic")
            getattr(synapses, name).when, getattr(synapses, name).order = "sweeps", order
        synapses.connect(i=pathway.line_of_synapse, j=pathway.targets, namespace={})
        self._twins |= {pathway.lines: lines, pathway.synapses: synapses}
        self._network.add(lines, synapses)
        return lines

    def _add_routes(self) -> None:
        circuit, routes = self.circuit, self.circuit.routes
        pathway_of = np.searchsorted(circuit.first_line, routes.line, side="right") - 1
        for group, neurons in enumerate(self._groups):
            from_group = np.flatnonzero((circuit.group_of[routes.source] == group) & ~self._waits)
            for pathway, which in positions_by_value(pathway_of[from_group]).items():
                chosen = from_group[which]
                wires = brian2.Synapses(
                    neurons, self._lines[pathway], on_pre="pending_post += 1", **self._common
                )
                wires.pre.when = "routes"
                wires.connect(
                    i=circuit.position_of[routes.source[chosen]],
                    j=routes.line[chosen] - circuit.first_line[pathway],
                    namespace={},
                )
                # What a route delivers is admitted in the next step, which is part of the delay.
                wires.pre.variables["delay"].set_value((routes.delay[chosen] - 1) * self._clock.dt_)
                self._network.add(wires)

    def _array(self, elements: Elements, name: str) -> tuple[Floats, float]:
        variable = self._twins[elements].variables[name]
        return variable.get_value(), si_value_of_unit(variable.dim)

    def _copy_to_brian(self, *, parameters: bool) -> None:
        for elements in self._twins:
            for name in elements.values if parameters else elements.state_names:
                array, unit = self._array(elements, name)
                array[:] = elements.values[name] * unit

    def _send(self, inputs: Spikes, only: Bools | None = None) -> None:
        routes = self.circuit.routes
        counts = np.diff(self._first_route)[inputs.sources]
        taken = ranges(self._first_route[inputs.sources], counts)
        arrival = np.repeat(inputs.stamps, counts) + routes.delay[taken]
        if only is not None:
            taken, arrival = taken[only[taken]], arrival[only[taken]]
        for stamp, which in positions_by_value(arrival).items():
            if stamp > self.step:
                self._arrivals[stamp].append(routes.line[taken[which]])

    def _sample_and_inject(self) -> None:
        for probe, rows in self._samples:
            if probe.due(self.step, self.step + 1):
                array, unit = self._array(probe.elements, probe.variable)
                rows.append(array[probe.positions] / unit)
        currents = self._currents
        row = np.searchsorted(currents.steps, self.step)
        if row < len(currents.steps) and currents.steps[row] == self.step:
            for neurons, which, positions in self.circuit.locate(currents.cells):
                array, unit = self._array(neurons, "I_ext")
                array[positions] = currents.base[which] * unit
                np.add.at(array, positions, currents.values[row, currents.channels[which]] * unit)
                shaping = np.broadcast_to(currents.shaping, (len(currents.cells), 3))
                up, down, added = shaping[which].T
                np.multiply.at(array, positions, np.where(array[positions] > 0, up, down))
                np.add.at(array, positions, added * unit)

    def _admit_events(self) -> None:
        """Hand each line the events that get through its bus in this step."""
        pending = self.circuit.pending
        for lines in self._arrivals.pop(self.step + 1, []):
            np.add.at(pending, lines, 1)
        for lines, span in self._spans():
            pending[span] += lines.variables["pending"].get_value()
        granted = grant(self.circuit.buses, pending, self.step)
        for lines, span in self._spans():
            lines.variables["pending"].set_value(pending[span])
            lines.variables["n_events"].set_value(granted[span])

    def _end_step(self) -> None:
        self.step += 1
        for lines, span in self._spans():
            self.circuit.pending[span] = lines.variables["pending"].get_value()
            lines.variables["pending"].set_value(0)
        for group, neurons in zip(self.circuit.groups, self._groups):
            if len(neurons.spikes):
                cells = group.neurons.keys[neurons.spikes]
                self._spikes.append((self.step, cells))
                if len(self.circuit.outputs.busy_until):
                    fired = Spikes(np.full(len(cells), self.step), cells)
                    waits = output_waits(self.circuit.outputs, fired)
                    left = waits != LOST
                    self._send(Spikes(self.step + waits[left], cells[left]), self._waits)

    def _spans(self) -> list[tuple[Any, slice]]:
        first = self.circuit.first_line
        return [(lines, slice(first[i], first[i + 1])) for i, lines in enumerate(self._lines)]
