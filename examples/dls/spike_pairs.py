"""The protocol of the paper's figure 12, which the other scripts here share."""

import warnings

import numpy as np

import pynn_neuromorph.dls as sim
from pynn_neuromorph import MappingWarning

INTERVAL = 500.0  # ms from pair to pair
NANOAMPERES = 1e-4  # for a weight of 1: too little to move the neuron's spikes
# The paper's sensors: a width of 30 ms at half height, and 600 and 400 mV after 32 pairs.
TAU = 30 / np.log(2)
SENSOR = {"tau_plus": TAU, "tau_minus": TAU, "eta_plus": 600 / 32, "eta_minus": 400 / 32}

warnings.simplefilter("ignore", MappingWarning)


def plastic(rule, weight=0.0, weight_bits=6, **parameters):
    """A synapse whose weight is the paper's fraction, with 1 just beyond the largest code."""
    return sim.PPUSynapse(
        rule,
        weight=weight * NANOAMPERES,
        w_max=(1 - 0.5**weight_bits) * NANOAMPERES,
        delay=2 * sim.get_time_step(),  # as long as the driver takes to fire the neurons
        weight_bits=weight_bits,
        **parameters,
    )


class Pairs:
    """Sources that reach neurons through the synapse under test, and a driver that fires those."""

    def __init__(self, synapse, n_sources=1, n_neurons=1):
        self.sources = sim.Population(n_sources, sim.SpikeSourceArray())
        self.driver = sim.Population(1, sim.SpikeSourceArray())
        cells = sim.Population(n_neurons, sim.IF_curr_exp(tau_syn_E=1.0, tau_refrac=20.0))
        everyone = sim.AllToAllConnector()
        sim.Projection(self.driver, cells, everyone, sim.StaticSynapse(weight=1000.0))
        self.projection = sim.Projection(self.sources, cells, everyone, synapse)

    def stimulate(self, shifts, n_pairs, interval=INTERVAL):
        """Run for `n_pairs` intervals. `shifts` is t_post - t_pre, for all sources or for each."""
        post = sim.get_current_time() + interval * (np.arange(n_pairs) + 0.5)
        shifts = np.broadcast_to(shifts, self.sources.size)
        self.driver.set(spike_times=post)
        self.sources.set(spike_times=[sim.Sequence(post - shift) for shift in shifts])
        sim.run(n_pairs * interval)

    def read(self, name):
        return self.projection.get(name, "array").ravel()

    def weights(self):
        return self.read("weight") / NANOAMPERES
