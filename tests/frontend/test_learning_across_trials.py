"""`reset()` takes back what the synapses have learned, and keeps what the script has set."""

import numpy as np
import pytest
from frontend_helpers import neurons, voltages

from pynn_neuromorph import dls_full, rolls


def stdp(sim):
    return sim.STDPMechanism(
        timing_dependence=sim.SpikePairRule(A_plus=0.05, A_minus=0.01),
        weight_dependence=sim.AdditiveWeightDependence(w_min=0.0, w_max=1.0),
        weight=0.3,
    )


def stop_learning(sim):
    windows = {"ca_up_min": 0.0, "ca_up_max": 100.0}
    return sim.StopLearningSynapse(w_min=0.3, w_max=1.0, x=0.0, theta_v=-70.0, **windows)


def build(sim, synapse):
    sim.setup(effects="none")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(5.0, 300, 7)))
    cell = neurons(sim, i_offset=1.2)
    return cell, sim.Projection(source, cell, sim.AllToAllConnector(), synapse(sim))


def weight(projection):
    return projection.get("weight", "list", with_address=False)[0]


@pytest.mark.parametrize(("sim", "synapse"), [(dls_full, stdp), (rolls, stop_learning)])
def test_learned_weights_go_back(sim, synapse):
    cell, projection = build(sim, synapse)
    sim.run(300)
    assert weight(projection) > 0.35
    sim.reset()
    assert weight(projection) == pytest.approx(0.3)
    sim.run(300)
    np.testing.assert_array_equal(voltages(cell, 0), voltages(cell, 1))


def test_a_weight_set_in_mid_trial_is_where_the_next_trial_starts():
    _, projection = build(dls_full, stdp)
    dls_full.run(100)
    projection.set(weight=0.1)
    dls_full.run(200)
    dls_full.reset()
    assert weight(projection) == pytest.approx(0.1)


def test_depressed_synapses_recover(sim):
    cell, _ = build(sim, lambda sim: sim.TsodyksMarkramSynapse(weight=1.0, U=0.5, tau_rec=500.0))
    sim.run(50)
    sim.reset()
    sim.run(50)
    np.testing.assert_array_equal(voltages(cell, 0), voltages(cell, 1))
