"""Networks that the first release put on the chips in ways that the mapper no longer would.

Run as a script under that release, this writes the fixtures: each network's configuration, and
what `get()` said when it was saved.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from pynn_neuromorph import ppu


def _inputs(sim, n):
    trains = [[5.0 + n + (11 + n % 7) * k for k in range(40)] for n in range(n)]
    return sim.Population(n, sim.SpikeSourceArray(spike_times=trains))


def _connect(sim, pre, post, synapse, receptor="excitatory"):
    return sim.Projection(pre, post, sim.AllToAllConnector(), synapse, receptor_type=receptor)


def _weights(pre, post, levels):
    return np.resize(levels, (pre.size, post.size))


def rolls_offsets_and_levels(sim):
    """Two currents on one chip, four free weights, and one frozen projection beside a learner."""
    inputs = _inputs(sim, 8)
    one, other = (sim.Population(3, sim.IF_curr_exp(i_offset=i)) for i in (2.5, 2.0))
    fixed = sim.StaticSynapse(weight=_weights(inputs, one, [0.01, 0.02, 0.05, 0.4]))
    rule = {"w_min": 0.02, "w_max": 0.2, "x": 0.3, "jump_up": 0.15, "drift_down": 1e-15}
    return [
        _connect(sim, inputs, one, fixed),
        _connect(sim, inputs, one, sim.StopLearningSynapse(**rule)),
        _connect(sim, inputs, other, sim.StopLearningSynapse(**rule, learning=False)),
    ]


def rolls_uniform_weights(sim):
    """Four free weights, one to a projection, of which the mapper now makes one virtual."""
    inputs, cells = _inputs(sim, 8), sim.Population(3, sim.IF_curr_exp(i_offset=2.5))
    return [
        _connect(sim, inputs[2 * n : 2 * n + 2], cells, sim.StaticSynapse(weight=weight))
        for n, weight in enumerate([0.01, 0.02, 0.05, 0.4])
    ]


def sc28_spread_over_chips(sim):
    """A chip for each neuron, where the mapper now loses synapses instead."""
    inputs, cells = _inputs(sim, 150), sim.Population(3, sim.IF_curr_exp(i_offset=2.5))
    weights = _weights(inputs, cells, np.linspace(0.01, 0.1, 17))
    return [_connect(sim, inputs, cells, sim.StaticSynapse(weight=weights))]


def sc28_time_constants(sim):
    """Rows that serve two synaptic time constants, and a U between the counter's steps."""
    inputs = _inputs(sim, 8)
    cells = sim.Population(3, sim.IF_curr_exp(i_offset=2.5, tau_syn_E=2.5, tau_syn_I=20.0))
    short_term = sim.ShortTermSynapse(weight=0.3, U=0.1, alpha=0.4, tau_u=50.0, tau_R=50.0)
    return [
        _connect(sim, inputs[:4], cells, sim.StopLearningSynapse(w_max=0.2, x=0.3, jump_up=0.15)),
        _connect(sim, inputs[4:], cells, sim.StaticSynapse(weight=-0.05), "inhibitory"),
        _connect(sim, inputs[:2], cells, short_term),
    ]


def dls_gains_and_loss(sim):
    """Independent gains, and more synapses than fit."""
    inputs = _inputs(sim, 40)
    cells = sim.Population(3, sim.IF_curr_exp(i_offset=2.5))
    rule = sim.PPUSynapse(
        ppu.multiplicative_stdp(threshold=3), weight=0.1, w_max=0.3, eta_plus=8.0, eta_minus=25.0
    )
    fixed = sim.StaticSynapse(weight=_weights(inputs, cells, np.linspace(0.01, 0.1, 7)))
    return [_connect(sim, inputs[:6], cells, rule), _connect(sim, inputs, cells, fixed)]


def flann_shared_adaptation(sim):
    """A population without adaptation gets that of its neighbour on the chip."""
    inputs = _inputs(sim, 8)
    plain = sim.Population(3, sim.IF_curr_exp(i_offset=2.5))
    adapting = sim.Population(3, sim.IF_constant_leak(i_offset=2.5, b=0.2, tau_w=50.0))
    rule = sim.StopLearningSynapse(w_min=0.1, w_max=1.0, x=0.3, jump_up=0.15)
    return [
        _connect(sim, inputs, plain, sim.StaticSynapse(weight=0.2)),
        _connect(sim, inputs, adapting, rule),
    ]


# Each with its options, and the register that the user has written.
NETWORKS = {
    rolls_offsets_and_levels: ({}, ("inhibitory", (255, 0), 1)),
    rolls_uniform_weights: ({}, ("weight", (1, 0), 2)),
    sc28_spread_over_chips: ({"synapse_loss": True}, ("stop_up", 0, 1)),
    sc28_time_constants: ({}, ("stop_down", 1, 1)),
    dls_gains_and_loss: ({"synapse_loss": True}, ("tau_calibration", (0, 0), 0)),
    flann_shared_adaptation: ({"chips": 1}, ("inhibitory", (0, 0), 1)),
}


def build(network, **more):
    sim = import_module(f"pynn_neuromorph.{network.__name__.partition('_')[0]}")
    sim.setup(**NETWORKS[network][0], **more)
    return sim, network(sim)


def weights(projections):
    return {str(n): p.get("weight", "array") for n, p in enumerate(projections)}


if __name__ == "__main__":
    for network, (_, write) in NETWORKS.items():
        sim, projections = build(network, chip_seed=11)
        sim.run(450.0)
        sim.get_chips()[0].write(*write)
        path = Path(sys.argv[1]) / f"{network.__name__}-format-1"
        sim.save_configuration(f"{path}.npz")
        np.savez_compressed(f"{path}-weights.npz", **weights(projections))
