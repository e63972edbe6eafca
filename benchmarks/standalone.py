"""A mapped network's own equations and values, as a plain Brian2 C++ standalone program.

It is built as a Brian2 user would build it for speed: Poisson spikes are drawn where they are
used, there are no buses or input delays, and the processor sweeps all rows at once.
"""

import brian2
import numpy as np

from brian2_models import hashing
from brian2_models.model import join
from pynn_neuromorph.emulator.engines.brian import brian_neurons
from pynn_neuromorph.emulator.engines.units import si_value_of_unit

from .plain_brian2 import timed_program

# The same cheap hash as ours, which is faster than Brian2's randn().
_KEYED_NORMAL = f"""
inline double keyed_normal(double key, double counter) {{
    uint64_t bits = (uint64_t)key + (uint64_t)(counter + 1.5) * {hashing.INCREMENT}ULL;
    bits = (bits ^ (bits >> 30)) * {hashing.MULTIPLIERS[0]}ULL;
    bits = (bits ^ (bits >> 27)) * {hashing.MULTIPLIERS[1]}ULL;
    bits ^= bits >> 31;
    const int sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
    return (sum - {hashing.SUM_MEAN}) * {hashing.SUM_SCALE};
}}"""


def _copy(elements, twin):
    for name, values in elements.values.items():
        twin.variables[name].set_value(values * si_value_of_unit(twin.variables[name].dim))


def _neurons(group, dt):
    model = group.model
    neurons = brian_neurons(group)
    if model.after_input:
        neurons.run_regularly(model.after_input, when="before_thresholds")
    for periodic in model.periodic:
        neurons.run_regularly(periodic.statements, dt=periodic.steps(dt) * dt * brian2.ms)
    _copy(group.neurons, neurons)
    return neurons


def _pathway(pathway, sources, rates, circuit, neurons, cycle):
    """`sources` has each line's cell, and `rates` its rate in Hz, or 0 for a neuron."""
    model, synapse_model = pathway.line_model, pathway.synapse_model
    from_neurons = np.flatnonzero(rates == 0)
    causes = ["rand() < chance"] * bool(rates.any()) + ["arrived > 0"] * bool(len(from_neurons))
    lines = brian2.NeuronGroup(
        len(sources),
        join(model.equations, "chance : 1 (constant)", "arrived : 1"),
        threshold=f"({model.gate}) and ({' or '.join(causes)})",
        reset=join(model.on_event.replace("n_events", "1"), "arrived = 0"),
    )
    lines.set_event_schedule("spike", when="before_synapses", order=0)
    lines.resetter["spike"].when, lines.resetter["spike"].order = "before_synapses", 1
    lines.chance = -np.expm1(-rates * cycle / 1000) if cycle else rates * circuit.dt / 1000
    synapses = brian2.Synapses(
        lines,
        neurons,
        synapse_model.equations,
        on_pre=synapse_model.on_pre,
        on_post=synapse_model.on_post or None,
    )
    synapses.connect(i=pathway.line_of_synapse, j=pathway.targets)
    if synapse_model.on_post:
        synapses.post.when = "before_resets"
    for sweep in synapse_model.sweeps:
        synapses.run_regularly(sweep, dt=pathway.period * circuit.dt * brian2.ms)
    _copy(pathway.lines, lines)
    _copy(pathway.synapses, synapses)
    if len(from_neurons) == 0:
        return [lines, synapses]
    wires = brian2.Synapses(neurons, lines, on_pre="arrived_post = 1")
    wires.connect(i=circuit.position_of[sources[from_neurons]], j=from_neurons)
    return [lines, synapses, wires]


def run(sim, duration):
    """The seconds to run and to compile, and the mean rate, for the network that `sim` holds."""
    sim.run(0)
    state = sim.simulator.state
    circuit = state._emulation.circuit
    rate_of_cell = np.zeros(circuit.n_sources)
    for population in state.network.populations:
        rate_of_cell[population.cells] = population.parameters.get("rate", 0.0)
    source_of_line = np.zeros(circuit.first_line[-1], dtype=int)
    source_of_line[circuit.routes.line] = circuit.routes.source

    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.defaultclock.dt = circuit.dt * brian2.ms
    keyed_normal = brian2.Function(None, arg_units=[1, 1], return_unit=1)
    keyed_normal.implementations.add_implementation("cpp", _KEYED_NORMAL, name="keyed_normal")
    (neurons,) = (_neurons(group, circuit.dt) for group in circuit.groups)
    monitor = brian2.SpikeMonitor(neurons)
    network = brian2.Network(neurons, monitor)
    network.schedule = ["start", "groups", "synapses", "thresholds", "resets", "end"]
    for pathway, first in zip(circuit.pathways, circuit.first_line):
        sources = source_of_line[first : first + len(pathway.lines)]
        rates = rate_of_cell[sources]
        network.add(_pathway(pathway, sources, rates, circuit, neurons, state.chip.cycle))
    network.run(duration * brian2.ms, namespace={"keyed_normal": keyed_normal})
    with timed_program() as times:
        return *times, monitor.num_spikes / len(neurons) / duration * 1000
