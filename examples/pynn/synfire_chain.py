"""A volley of spikes travels down a chain of pools, each with feed-forward inhibition.

This is plain PyNN. Run it in software with `python synfire_chain.py`, or on a chip with
`neuromorph run synfire_chain.py --chip dls_full`.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pyNN.brian2 as sim

N_POOLS, N_EXCITATORY, N_INHIBITORY = 4, 40, 10
VOLLEYS_MS = np.array([20.0, 120.0])

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--figure", default="synfire_chain.png", help="where to save the plot")
figure_path = parser.parse_args().figure

sim.setup(timestep=0.1)
rng = sim.NumpyRNG(seed=1)
cell = sim.IF_curr_exp(cm=0.25, tau_m=10.0, tau_refrac=3.0, tau_syn_E=2.0, tau_syn_I=4.0)


def connect(source, target, n_inputs, weight, delay=3.0):
    connector = sim.FixedNumberPreConnector(n_inputs, rng=rng)
    synapse = sim.StaticSynapse(weight=weight, delay=delay)
    receptor = "excitatory" if weight > 0 else "inhibitory"
    sim.Projection(source, target, connector, synapse, receptor_type=receptor)


jitter = np.random.default_rng(1).normal(0.0, 2.0, (N_EXCITATORY, len(VOLLEYS_MS)))
volleys = sim.SpikeSourceArray(spike_times=(VOLLEYS_MS + jitter).round(1).tolist())
previous = sim.Population(N_EXCITATORY, volleys, label="volleys")
excitatory = sim.Population(N_POOLS * N_EXCITATORY, cell, label="excitatory")
inhibitory = sim.Population(N_POOLS * N_INHIBITORY, cell, label="inhibitory")
for number in range(N_POOLS):
    pool = excitatory[number * N_EXCITATORY : (number + 1) * N_EXCITATORY]
    brake = inhibitory[number * N_INHIBITORY : (number + 1) * N_INHIBITORY]
    pool.label, brake.label = f"pool {number}", f"brake {number}"
    connect(previous, pool, 20, 0.25)
    connect(previous, brake, 20, 0.25)
    connect(brake, pool, 8, -0.3, delay=1.0)
    previous = pool

excitatory.record("spikes")
previous[:1].record("v")
sim.run(200.0)
data = excitatory.get_data().segments[0]
sim.end()

figure, (raster, trace) = plt.subplots(2, sharex=True, height_ratios=(3, 1), layout="constrained")
raster.eventplot([train.magnitude for train in data.spiketrains], linelengths=2)
raster.set(title=f"Synfire chain on {sim.__name__}", ylabel="neuron")
membrane = data.analogsignals[0]
trace.plot(membrane.times, membrane)
trace.set(xlabel="time (ms)", ylabel="last pool (mV)")
figure.savefig(figure_path)
arrived = sum(len(train) for train in data.spiketrains[-N_EXCITATORY:])
print(f"{arrived} spikes reached the last pool. The plot is in {figure_path}.")
