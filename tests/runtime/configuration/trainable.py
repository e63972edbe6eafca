"""A small network that learns, for each chip. As a script, it trains one and saves it."""

import sys
from importlib import import_module

from pynn_neuromorph import ppu


def counting_stdp(synapse):
    ppu.multiplicative_stdp(threshold=3)(synapse)
    synapse.memory.sweeps += 1
    synapse.neuron.v_thresh += ppu.resize(synapse.neuron.spikes, 16)
    synapse.address = ppu.where(synapse.memory.sweeps == 2, synapse.address + 1, synapse.address)


def build(sim, size=6, **options):
    sim.setup(**options)
    # Listed spikes, so that the fixture's answers do not depend on NumPy's generators.
    trains = [[5.0 + n + (11 + n) * k for k in range(60)] for n in range(8)]
    inputs = sim.Population(8, sim.SpikeSourceArray(spike_times=trains))
    cells = sim.Population(size, sim.IF_curr_exp(i_offset=2.5, tau_refrac=2.0), label="cells")
    cells.record("spikes")
    if "dls" in sim.__name__:
        synapse = sim.PPUSynapse(counting_stdp, weight=0.1, w_max=0.3, period=100.0)
    else:
        synapse = sim.StopLearningSynapse(w_min=0.02, w_max=0.2, x=0.3, jump_up=0.3)
    pairs = [(source, target) for source in range(7) for target in range(size)]
    plastic = sim.Projection(inputs, cells, sim.FromListConnector(pairs), synapse, label="plastic")
    inhibition = sim.StaticSynapse(weight=-0.1)
    sim.Projection(cells, cells, sim.OneToOneConnector(), inhibition, receptor_type="inhibitory")
    return cells, plastic


def train(sim, path, **options):
    cells, plastic = build(sim, chip_seed=11, **options)
    sim.run(450.0)
    sim.save_configuration(path)
    return cells, plastic


if __name__ == "__main__":
    train(import_module(f"pynn_neuromorph.{sys.argv[1]}"), sys.argv[2])
