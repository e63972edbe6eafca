"""Small networks that the tests of the DLS chips share."""

import numpy as np

from pynn_neuromorph import dls

ADC_STEP = 1000 / 256  # mV


def silent(synapse, n_sources=1, n_neurons=1, sim=dls, **arguments):
    """A projection between cells that never fire."""
    sources = sim.Population(n_sources, sim.SpikeSourceArray())
    cells = sim.Population(n_neurons, sim.IF_curr_exp())
    return sim.Projection(sources, cells, sim.AllToAllConnector(), synapse, **arguments)


def paired(synapse, pre, post, n_neurons=1, sim=dls, **arguments):
    """Each source's spikes arrive at its times in `pre`, and all neurons fire at `post`."""
    step = sim.get_time_step()
    early = [sim.Sequence(np.array(times, float) - step) for times in pre]
    sources = sim.Population(len(pre), sim.SpikeSourceArray(spike_times=early))
    cells = sim.Population(n_neurons, sim.IF_curr_exp())
    edges = (np.array(post, float)[:, None] - [step, 0]).ravel()
    cells.inject(sim.StepCurrentSource(times=edges, amplitudes=[100 / step, 0] * len(post)))
    return sim.Projection(sources, cells, sim.AllToAllConnector(), synapse, **arguments)


def values(projection, name):
    return np.array(projection.get(name, "list", with_address=False))


def deviations(sim=dls):
    return {entry["parameter"]: entry for entry in sim.get_mapping().to_dict()["deviations"]}
