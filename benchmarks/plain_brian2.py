"""A random network as a Brian2 user would write it for speed, on the C++ standalone device."""

import tempfile
import time
from contextlib import contextmanager

import brian2
from brian2 import Hz, ms, mV, nA, nF, uS

from .random_networks import RandomNetwork

_UNITS = {"cm": nF, "tau": ms, "v": mV, "e": mV}
_MEMBRANE = "dv/dt = (v_rest - v)/tau_m + ({current})/C_m : volt (unless refractory)"
_SYNAPSES = "\ndexc/dt = -exc/tau_syn_E : {unit}\ndinh/dt = -inh/tau_syn_I : {unit}"


def _neurons(spec: RandomNetwork):
    """Currents are integrated exactly, and conductances by Euler, the cheapest method."""
    if spec.has_conductances:
        current, unit, method = "exc*(e_rev_E - v) + inh*(e_rev_I - v)", "siemens", "euler"
    else:
        current, unit, method = "exc + inh", "amp", "exact"
    cell = {name: value * _UNITS[name.split("_")[0]] for name, value in spec.cell.items()}
    cell["C_m"] = cell.pop("cm")  # Brian2 takes that for the centimetre
    neurons = brian2.NeuronGroup(
        spec.size,
        (_MEMBRANE + _SYNAPSES).format(current=current, unit=unit),
        method,
        threshold="v >= v_thresh",
        reset="v = v_reset",
        refractory=cell["tau_refrac"],
        namespace=cell,
    )
    low, high = spec.initial_v
    neurons.v = f"({low} + {high - low}*rand())*mV"
    return neurons


@contextmanager
def timed_program():
    """The seconds of its best run, and of compiling. Its monitors can be read within the block."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        brian2.device.build(directory=folder, run=False, with_output=False)
        compiling = time.perf_counter() - began
        seconds = []
        for _ in range(3):
            brian2.device.run(folder, with_output=False)
            seconds.append(brian2.device._last_run_time)
        yield min(seconds), compiling


def run(spec: RandomNetwork, duration: float):
    """The seconds to run and to compile, and the mean rate."""
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.defaultclock.dt = 0.1 * ms
    brian2.seed(1)
    neurons = _neurons(spec)
    monitor = brian2.SpikeMonitor(neurons)
    network = brian2.Network(neurons, monitor)
    weights = [weight * (uS if spec.has_conductances else nA) for weight in spec.weights]
    sources = (neurons[: spec.n_excitatory], neurons[spec.n_excitatory :])
    for pre, target, weight in zip(sources, ("exc", "inh"), weights):
        synapses = brian2.Synapses(
            pre, neurons, on_pre=f"{target} += w", delay=spec.delay * ms, namespace={"w": weight}
        )
        if spec.fixed_in_degree:
            count = round(spec.share * len(pre))
            synapses.connect(i=f"k for k in sample(N_pre, size={count})", namespace={})
        else:
            synapses.connect(p=spec.share)
        network.add(synapses)
    if spec.input_rate:
        inputs = brian2.PoissonInput(neurons, "exc", 1000, spec.input_rate / 1000 * Hz, weights[0])
        network.add(inputs)
        if spec.input_duration < duration:  # a kick, which is not timed
            network.run(spec.input_duration * ms, namespace={})
            inputs.active = False
    network.run(duration * ms, namespace={})
    with timed_program() as times:
        return *times, monitor.num_spikes / spec.size / float(network.t)
