import numpy as np
import pytest

import pynn_neuromorph.dls as dls


def feed_forward_spikes(sim, engine):
    sim.setup(engine=engine, chip_seed=3, rng_seed=4)
    rng = sim.NumpyRNG(seed=5)
    sources = sim.Population(24, sim.SpikeSourcePoisson(rate=120.0))
    layers = [sim.Population(12, sim.IF_curr_exp(tau_refrac=2.0)) for _ in range(2)]
    for pre, post, low, high, receptor in (
        (sources[:20], layers[0], 0.1, 0.6, "excitatory"),
        (sources[20:], layers[0], -0.4, -0.1, "inhibitory"),
        (layers[0], layers[1], 0.3, 1.5, "excitatory"),
    ):
        weight = sim.RandomDistribution("uniform", (low, high), rng=rng)
        connector = sim.FixedProbabilityConnector(0.7, rng=rng)
        synapse = sim.StaticSynapse(weight=weight, delay=1.5)
        sim.Projection(pre, post, connector, synapse, receptor_type=receptor)
    for layer in layers:
        layer.record("spikes")
    sim.run(150.0)
    return [t.magnitude for layer in layers for t in layer.get_data().segments[0].spiketrains]


def test_engines_give_the_same_spikes_with_all_effects(sim):
    compiled, reference = (feed_forward_spikes(sim, engine) for engine in ("compiled", "brian2"))
    assert sum(map(len, reference[12:])) > 20
    for ours, theirs in zip(compiled, reference, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("engine", ["compiled", "brian2"])
def test_a_spike_in_the_last_step_of_a_run_arrives(engine):
    dls.setup(engine=engine, effects="none")
    pre = dls.Population(1, dls.IF_curr_exp(), initial_values={"v": -40.0})
    post = dls.Population(1, dls.IF_curr_exp())
    dls.Projection(pre, post, dls.OneToOneConnector(), dls.StaticSynapse(weight=0.5, delay=0.2))
    post.record("isyn_exc")
    dls.run(0.1)
    dls.run(0.2)
    current = post.get_data().segments[0].analogsignals[0].magnitude[:, 0]
    np.testing.assert_allclose(current, [0, 0, 0, 0.5])
