"""With all effects on, both engines give the same spikes and the same learned states."""

import numpy as np
import pytest

from pynn_neuromorph import dls, dls_full, flann, ppu, rolls, sc28


def both_engines(sim, build, duration, names):
    outcomes = []
    for engine in ("compiled", "brian2"):
        sim.setup(engine=engine, chip_seed=3, rng_seed=5)
        inputs = sim.Population(10, sim.SpikeSourcePoisson(rate=150.0))
        cells, projection = build(inputs)
        cells.record("spikes")
        projection.record(names[0], sampling_interval=5.0)
        start = np.array(projection.get(names[0], "list", with_address=False))
        sim.run(duration)
        states = np.array(projection.get(names, "list"))
        trains = cells.get_data().segments[0].spiketrains
        course = projection.get_data().segments[0].analogsignals[0].magnitude
        outcomes.append(([train.magnitude.tolist() for train in trains], states, course))
    (spikes, states, course), (brian_spikes, brian_states, brian_course) = outcomes
    assert sum(map(len, spikes)) > 20
    assert course[-1] != pytest.approx(start)
    assert spikes == brian_spikes
    np.testing.assert_allclose(states, brian_states, atol=1e-7)
    np.testing.assert_allclose(course, brian_course, atol=1e-7)


@pytest.mark.parametrize("sim", [rolls, sc28, flann])
def test_stop_learning(sim):
    extras = {rolls: {"tau_nmda": 30.0, "v_gate": -60.0}, sc28: {"U": 0.5, "alpha": 0.3}, flann: {}}

    def build(inputs):
        own = {"tau_refrac": 1.0, "i_offset": 2.5, "v_reset": -65.0}
        if sim is rolls:
            own |= {"cm": 1.0, "tau_m": 20.0, "target_rate": 20.0, "tau_homeostasis": 500.0}
        kind = sim.EIF_curr_exp_isfa_ista if sim is rolls else sim.IF_curr_exp
        cells = sim.Population(8, kind(**own))
        everyone = sim.AllToAllConnector()
        sim.Projection(inputs[:2], cells, everyone, sim.TsodyksMarkramSynapse(weight=0.3))
        synapse = sim.StopLearningSynapse(0.02, 0.2, 0.4, tau_ca=40.0, **extras[sim])
        return cells, sim.Projection(inputs, cells, everyone, synapse)

    both_engines(sim, build, 100.0, ["x", "weight"])


def test_stdp_and_short_term_plasticity():
    sim = dls_full

    def build(inputs):
        cells = sim.Population(8, sim.IF_cond_exp(i_offset=2.0))
        everyone = sim.AllToAllConnector()
        short_term = sim.TsodyksMarkramSynapse(weight=0.02, U=0.2, tau_facil=50.0)
        sim.Projection(inputs[:2], cells, everyone, short_term)
        stdp = sim.STDPMechanism(
            sim.SpikePairRule(A_plus=0.1, A_minus=0.05),
            sim.GutigWeightDependence(w_max=0.01),
            weight=0.005,
        )
        return cells, sim.Projection(inputs, cells, everyone, stdp)

    # This rule outgrows the registers, so a sweep takes 112 ms, and updates begin in the second.
    both_engines(sim, build, 160.0, ["weight", "causal", "anticausal"])


def test_a_rule_that_uses_everything():
    sim = dls

    def rule(synapse, gain=20000):
        neuron = synapse.neuron
        neuron.memory.total += neuron.spikes
        neuron.v_thresh += neuron.spikes
        synapse.memory.tag = ppu.multiply_add(synapse.memory.tag, gain, synapse.causal)
        synapse.weight = ppu.dither(synapse.weight + (synapse.memory.tag >> 3) - synapse.anticausal)
        synapse.address = ppu.where(ppu.random(3) == 0, ppu.random(3), synapse.address)
        synapse.reset_traces(where=synapse.causal_code > 20, anticausal=False)

    def build(inputs):
        cells = sim.Population(8, sim.IF_curr_exp(i_offset=2.5))
        synapse = sim.PPUSynapse(rule, weight=0.2, w_max=0.5, weight_bits=12, period=30.0)
        few = sim.FixedNumberPreConnector(4, rng=sim.NumpyRNG(1))
        return cells, sim.Projection(inputs, cells, few, synapse)

    both_engines(sim, build, 100.0, ["weight", "tag", "total", "address", "causal"])
