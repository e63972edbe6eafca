"""The networks that are timed. Each takes a PyNN backend and returns its recorded neurons."""

import numpy as np

LEAKY = {"tau_m": 20.0, "cm": 1.0, "tau_refrac": 2.0, "tau_syn_E": 5.0, "tau_syn_I": 5.0}
SPREAD_OF_V = ("uniform", (-65.0, -50.0))

ONE_CHIP_SCRIPT = """
import pyNN.nest as sim

sim.setup(timestep=0.1)
inputs = sim.Population(32, sim.SpikeSourcePoisson(rate=20.0))
cells = sim.Population(64, sim.IF_curr_exp(tau_refrac=2.0))
weights = sim.RandomDistribution("uniform", (0.1, 0.6), rng=sim.NumpyRNG(1))
sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=weights, delay=1.0))
cells.record("spikes")
sim.run(2000.0)
"""


def _random(sim, name, parameters, seed):
    return sim.RandomDistribution(name, parameters, rng=sim.NumpyRNG(seed))


def _neurons(sim, size, cell_type):
    cells = sim.Population(size, cell_type, initial_values={"v": _random(sim, *SPREAD_OF_V, 1)})
    cells.record("spikes")
    return cells


def _poisson(sim, size, rate):
    return sim.Population(size, sim.SpikeSourcePoisson(rate=rate))


def full_dls(sim):
    """2048 synapses with sensors, under the paper's STDP program."""
    from pynn_neuromorph import ppu

    cells = _neurons(sim, 64, sim.IF_curr_exp(**LEAKY))
    synapse = sim.PPUSynapse(ppu.multiplicative_stdp(learning_rate=0.2), weight=0.3, w_max=0.6)
    sim.Projection(_poisson(sim, 32, 20.0), cells, sim.AllToAllConnector(), synapse)
    return cells


def full_rolls(sim):
    """65,536 learning and 65,536 depressing synapses, and 1 kHz on each virtual one."""
    adex = sim.EIF_curr_exp_isfa_ista(
        **LEAKY, v_rest=-65.0, v_reset=-65.0, v_thresh=-52.0, a=4.0, b=0.01, tau_w=100.0
    )
    cells, everyone = _neurons(sim, 256, adex), sim.AllToAllConnector()
    learning = sim.StopLearningSynapse(w_max=0.005, x=_random(sim, "uniform", (0, 1), 2))
    sim.Projection(_poisson(sim, 256, 20.0), cells, everyone, learning)
    sim.Projection(cells, cells, everyone, sim.TsodyksMarkramSynapse(weight=0.01, U=0.3))
    for weight, receptor in ((0.45, "excitatory"), (-0.15, "inhibitory")):
        sim.Projection(
            _poisson(sim, 256, 1000.0),
            cells,
            sim.OneToOneConnector(),
            sim.StaticSynapse(weight=weight),
            receptor_type=receptor,
        )
    return cells


def full_sc28(sim, size=64):
    """8192 learning synapses on rows with short-term plasticity."""
    cells = _neurons(sim, size, sim.IF_curr_exp(**LEAKY))
    x = _random(sim, "uniform", (0, 1), 2)
    synapse = sim.StopLearningSynapse(w_min=0.3, w_max=0.6, x=x, U=0.5, alpha=0.2)
    sim.Projection(_poisson(sim, 128, 20.0), cells, sim.AllToAllConnector(), synapse)
    return cells


def full_flann(sim):
    """16,384 learning synapses, half of them recurrent."""
    neuron = sim.IF_constant_leak(i_leak=0.2, tau_refrac=2.0, b=0.01, i_offset=0.4)
    cells, everyone = _neurons(sim, 128, neuron), sim.AllToAllConnector()
    x = _random(sim, "uniform", (0, 1), 2)
    for sources in (_poisson(sim, 64, 50.0), cells[:64]):
        sim.Projection(sources, cells, everyone, sim.StopLearningSynapse(0.05, 0.15, x))
    return cells


def feed_forward(sim, size=64, input_duration=1e10):
    """32 inputs to 64 neurons."""
    cells = _neurons(sim, size, sim.IF_curr_exp(**LEAKY))
    inputs = sim.Population(32, sim.SpikeSourcePoisson(rate=20.0, duration=input_duration))
    synapse = sim.StaticSynapse(weight=_random(sim, "uniform", (0.1, 0.6), 2), delay=1.0)
    sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)
    cells.inputs = inputs
    return cells


def recurrent(sim):
    """256 inputs to 256 recurrent neurons, with 128 synapses from each."""
    cells = _neurons(sim, 256, sim.IF_curr_exp(**LEAKY))
    for sources, weights, receptor in (
        (_poisson(sim, 256, 20.0), (0.0, 0.2), "excitatory"),
        (cells, (-0.04, 0.0), "inhibitory"),
    ):
        sim.Projection(
            sources,
            cells,
            sim.FixedNumberPreConnector(128, rng=sim.NumpyRNG(3)),
            sim.StaticSynapse(weight=_random(sim, "uniform", weights, 2), delay=1.0),
            receptor_type=receptor,
        )
    return cells


def many_flanns(sim):
    """100 full chips of static synapses, each neuron with 128 random sources among all."""
    cells = _neurons(sim, 100 * 128, sim.IF_constant_leak(i_offset=0.3))
    sources = sim.FixedNumberPreConnector(128, with_replacement=True, rng=sim.NumpyRNG(3))
    sim.Projection(cells, cells, sources, sim.StaticSynapse(weight=0.01))
    return cells


def many_dls(sim):
    """100 full chips of static synapses, with weights of their own."""
    return feed_forward(sim, 100 * 64)


def many_sc28s(sim):
    """100 full chips of learning synapses."""
    return full_sc28(sim, 100 * 64)


def train(sim, cells, rounds):
    """The loop of a training script."""
    rates = np.random.default_rng(0).uniform(0, 40, (rounds, 32))
    for pattern in rates:
        cells.inputs.set(rate=pattern)
        sim.run(20.0)
        cells.get_spike_counts()
