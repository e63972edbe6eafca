"""A random network in ANNarchy, which compiles C++ too. It needs nothing else of this project."""

import tempfile
import time

import ANNarchy as ann

from .random_networks import RandomNetwork


def _neuron(spec: RandomNetwork):
    """Integrated by Euler, the cheapest method."""
    currents = "g_exc*(e_rev_E - v) + g_inh*(e_rev_I - v)"
    parameters, equations = dict(spec.cell), []
    if not spec.has_conductances:
        currents = "g_exc - g_inh"
    for name, tau in (("exc", spec.cell["tau_syn_E"]), ("inh", spec.cell["tau_syn_I"])):
        equations.append(f"dg_{name}/dt = -g_{name}*{1 / tau!r}")
    leak, gain = 1 / spec.cell["tau_m"], 1 / spec.cell["cm"]  # spares it the divisions
    return ann.Neuron(
        parameters=parameters,
        equations=[f"dv/dt = (v_rest - v)*{leak!r} + ({currents})*{gain!r}", *equations],
        spike="v >= v_thresh",
        reset="v = v_reset",
        refractory=spec.cell["tau_refrac"],
    )


def run(spec: RandomNetwork, duration: float):
    """The seconds to run and to compile, and the mean rate."""
    network = ann.Network(dt=0.1, seed=1)
    neurons = network.create(spec.size, _neuron(spec))
    neurons.v = ann.Uniform(*spec.initial_v)
    sources = (neurons[: spec.n_excitatory], neurons[spec.n_excitatory :])
    for pre, target, weight in zip(sources, ("exc", "inh"), spec.weights):
        synapses = network.connect(pre, neurons, target)
        if spec.fixed_in_degree:
            synapses.fixed_number_pre(round(spec.share * pre.size), abs(weight), spec.delay)
        else:
            synapses.fixed_probability(spec.share, abs(weight), spec.delay)
    if spec.input_rate:
        # A source fires at most once in a step, which is enough below 10 kHz.
        inputs = network.create(ann.PoissonPopulation(spec.size, rates=spec.input_rate))
        network.connect(inputs, neurons, "exc").one_to_one(spec.weights[0])
    monitor = network.monitor(neurons, "spike")
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        network.compile(f"{folder}/annarchy", silent=True)
        compiling = time.perf_counter() - began
        if spec.input_rate and spec.input_duration < duration:  # a kick, which is not timed
            network.simulate(spec.input_duration)
            inputs.rates = 0.0
            network.simulate(0.1)  # or else its last spikes would come again in every step
            inputs.disable()
        seconds = []
        for _ in range(3):
            began = time.process_time()
            network.simulate(duration)
            seconds.append(time.process_time() - began)
        n_spikes = sum(map(len, monitor.get("spike").values()))
        return min(seconds), compiling, n_spikes / spec.size / network.time * 1000
