"""Several spikes in one time step follow each other through a synapse's short-term plasticity."""

import numpy as np
import pytest

from pynn_neuromorph import dls_full, sc28


def delivered(sim, synapse, count, engine):
    """The jumps of the current for `count` spikes at 1 ms, and for one more at 1.1 ms."""
    sim.setup(effects="none", engine=engine)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0] * count + [1.1]))
    cell = sim.Population(1, sim.IF_curr_exp(tau_syn_E=1e9))
    sim.Projection(source, cell, sim.AllToAllConnector(), synapse)
    cell.record("isyn_exc")
    sim.run(1.5)
    return np.diff(cell.get_data().segments[0].analogsignals[0].magnitude[10:13, 0])


@pytest.mark.parametrize(
    ("use", "tau_facil", "engine"),
    [(0.8, 0.0, "auto"), (0.2, 1e9, "auto"), (1.0, 1e9, "auto"), (0.2, 1e9, "brian2")],
)
def test_tsodyks_markram(use, tau_facil, engine):
    u, available, released = 0.0, 1.0, []
    for _ in range(4):
        u = u * (tau_facil > 0) * (1 - use) + use
        released.append(u * available)
        available -= released[-1]
    synapse = dls_full.TsodyksMarkramSynapse(weight=1.0, U=use, tau_rec=1e9, tau_facil=tau_facil)
    expected = [sum(released[:3]), released[3]]
    assert delivered(dls_full, synapse, 3, engine) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("use", "alpha"), [(0.3, 0.5), (0.4, 0.4), (0.3, 0.0), (1.0, 1.0)])
def test_the_rows_of_sc28(use, alpha):
    u, depression, amplitudes = 0.0, 0.0, []
    for _ in range(5):  # equations 1 to 3 of Noack et al. (2015)
        u = u * (1 - use) + use
        amplitudes.append(u - depression)
        depression = (1 - alpha) * depression + alpha * u
    synapse = sc28.ShortTermSynapse(weight=1.0, U=use, alpha=alpha, tau_u=np.inf, tau_R=np.inf)
    expected = [sum(amplitudes[:4]), amplitudes[4]]
    assert delivered(sc28, synapse, 4, "auto") == pytest.approx(expected, abs=1e-6)
