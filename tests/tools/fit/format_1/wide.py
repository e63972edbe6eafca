"""More inputs than one circuit of dls_full has. wide.npz is the first release's fit of this."""

import numpy as np

import pynn_neuromorph.dls_full as sim

sim.setup(synapse_loss=True, effects="capacity,weights,parameters,timing,mismatch")
trains = [np.arange(1.0 + n % 37, 600.0, 37.0 + n % 11) for n in range(300)]
inputs = sim.Population(300, sim.SpikeSourceArray(spike_times=trains))
cells = sim.Population(6, sim.IF_curr_exp(cm=0.25, tau_refrac=2.0))
sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.008, delay=1.0))
cells.record("spikes")
sim.run(600.0)
print([round(float(train.sum()), 1) for train in cells.get_data().segments[0].spiketrains])
