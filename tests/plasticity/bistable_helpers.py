import numpy as np
import pytest

from pynn_neuromorph import flann, rolls, sc28

on_each_chip = pytest.mark.parametrize(
    "sim", [rolls, sc28, flann], ids=lambda sim: sim.__name__.rpartition(".")[2]
)


def neurons(sim, n, label=None, **parameters):
    kind = sim.IF_constant_leak if sim is flann else sim.IF_curr_exp
    return sim.Population(n, kind(**parameters), label=label)


def sources(sim, trains):
    return sim.Population(len(trains), sim.SpikeSourceArray(spike_times=[*map(list, trains)]))


def connect_all(sim, pre, post, synapse, **options):
    return sim.Projection(pre, post, sim.AllToAllConnector(), synapse, **options)


def signal(recorded, name):
    """As [sample, channel], from the last trial."""
    return recorded.get_data(name).segments[-1].filter(name=name)[0].magnitude


def spikes(cells):
    return [train.magnitude for train in cells.get_data("spikes").segments[-1].spiketrains]


def amplitudes(current, tau_syn, timestep=0.1):
    """The sizes of the jumps in an exponential current."""
    rises = current[1:] - current[:-1] * np.exp(-timestep / tau_syn)
    return rises[np.abs(rises) > 1e-9]


def deviations(sim, parameter=None):
    found = sim.get_mapping().to_dict()["deviations"]
    return [entry for entry in found if parameter in (None, entry["parameter"])]


def tsodyks_markram(times, U, tau_rec, tau_facil, tau_syn):
    """The shares that a train releases, by the three-state model of Tsodyks et al. (2000)."""
    u = active = inactive = 0.0
    released = []
    for gap in np.diff(times, prepend=times[0]):
        fast, slow = np.exp(-gap / tau_syn), np.exp(-gap / tau_rec)
        inactive = inactive * slow + active * tau_rec / (tau_rec - tau_syn) * (slow - fast)
        active *= fast
        u *= np.exp(-gap / tau_facil) if tau_facil else 0.0
        u += U * (1 - u)
        released.append(u * (1 - active - inactive))
        active += released[-1]
    return np.array(released)
