"""STDPMechanism and TsodyksMarkramSynapse: against pyNN.nest, and in the report."""

import numpy as np
import pytest
from dls_bench import deviations, silent, values

from pynn_neuromorph import dls, dls_full

DEPENDENCES = (
    *("AdditiveWeightDependence", "MultiplicativeWeightDependence"),
    *("AdditivePotentiationMultiplicativeDepression", "GutigWeightDependence"),
)
START, W_MAX = 0.1 * 25 / 63, 0.1


@pytest.fixture(scope="module")
def nest():
    return pytest.importorskip("pyNN.nest", reason="needs NEST")


def mechanism(sim, dependence=DEPENDENCES[0], w_min=0.0, delay=0.1, **timing):
    rule = sim.SpikePairRule(**{"A_plus": 0.02, "A_minus": 0.025} | timing)
    bounds = getattr(sim, dependence)(w_min=w_min, w_max=W_MAX)
    return sim.STDPMechanism(rule, bounds, weight=START, delay=delay)


def changes(sim, dependences, n_pairs=20, n_neurons=1, **options):
    """Pairs so far apart that all pairing schemes agree, as [dependence, shift, neuron]."""
    sim.setup(timestep=0.1, min_delay=0.1, **options)
    post = 100.0 + 300.0 * np.arange(n_pairs)
    last = [post[-1] + 300]  # NEST updates a weight only when a presynaptic spike comes
    times = [np.append(post - shift, last) for shift in (10.0, -10.0)]
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=times))
    driver = sim.Population(1, sim.SpikeSourceArray(spike_times=post - 0.2))
    cells = sim.Population(n_neurons, sim.IF_curr_exp(tau_refrac=20.0, tau_syn_E=0.5))
    everyone = sim.AllToAllConnector()
    sim.Projection(driver, cells, everyone, sim.StaticSynapse(weight=400.0, delay=0.1))
    projections = [
        sim.Projection(sources, cells, everyone, mechanism(sim, d, 0.0)) for d in dependences
    ]
    sim.run(last[0] + 10)
    return np.array([projection.get("weight", "array") for projection in projections]) - START


def test_four_weight_dependences_follow_nest(nest):
    expected = changes(nest, DEPENDENCES)
    assert (expected[:, 0] > 0.01).all() and (expected[:, 1] < -0.008).all()
    assert changes(dls_full, DEPENDENCES, effects="none") == pytest.approx(expected, rel=0.025)


def learned(sim, pre, post, delays, fraction=1.0, pause=None, **options):
    """The change of one synapse for each delay, when the neuron fires at `post`."""
    sim.setup(timestep=0.1, min_delay=0.1, **options)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=pre))
    driver = sim.Population(1, sim.SpikeSourceArray(spike_times=np.subtract(post, 0.2)))
    cells = sim.Population(len(delays), sim.IF_curr_exp(tau_refrac=2.0, tau_syn_E=0.1))
    everyone, rule = sim.AllToAllConnector(), mechanism(sim)
    rule.dendritic_delay_fraction = fraction
    sim.Projection(driver, cells, everyone, sim.StaticSynapse(weight=400.0, delay=0.1))
    listed = [(0, cell, START, delay) for cell, delay in enumerate(delays)]
    projection = sim.Projection(source, cells, sim.FromListConnector(listed), rule)
    if pause:
        sim.run(pause)
        sim.Population(1, sim.IF_curr_exp())  # the network is mapped anew
    sim.run_until(max(pre) + 20.0)
    return projection.get("weight", "array")[0] - START


@pytest.mark.parametrize("post", [51.0, 46.0])
def test_without_timing_a_dendritic_delay_acts_as_in_nest(nest, post):
    expected = learned(nest, [50.0, 400.0], [post], [0.5, 7.0])
    assert expected[1] > 0 and (expected[0] > 0) == (post > 50)
    found = learned(dls_full, [50.0, 400.0], [post], [0.5, 7.0], effects="none")
    assert found == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("engine", "pause"), [("compiled", 60.0), ("brian2", None)])
def test_a_burst_in_the_dendrite_is_paired_with_its_nearest_neighbours(engine, pause):
    """With 6 of 8 ms dendritic, the synapse sees its source at 52 and the burst at 46 to 58."""
    burst = [40.0, 44.0, 49.0, 52.0]
    found = learned(dls_full, [50.0], burst, [8.0], 0.75, pause, effects="none", engine=engine)
    expected = W_MAX * (0.02 * np.exp(-3 / 20) - 0.025 * np.exp(-2 / 20))
    assert found == pytest.approx([expected], rel=0.005)


def test_on_6_bits_with_noise_the_mean_change_is_that_of_nest(nest):
    expected = changes(nest, DEPENDENCES[:2])[..., 0]
    effects = ["capacity", "weights", "parameters", "timing", "noise"]
    found = changes(dls_full, DEPENDENCES[:2], n_neurons=200, effects=effects)
    assert found.mean(axis=2) == pytest.approx(expected, rel=0.1)
    assert (found + START) / W_MAX * 63 == pytest.approx(np.rint((found + START) / W_MAX * 63))


def test_weights_stop_at_their_bounds():
    found = changes(dls_full, DEPENDENCES, n_pairs=70, effects="none")
    assert found[0].ravel() + START == pytest.approx([W_MAX, 0])


@pytest.mark.parametrize("U, tau_rec, tau_facil", [(0.5, 800.0, 0.0), (0.04, 100.0, 1000.0)])
def test_tsodyks_markram_follows_nest(nest, U, tau_rec, tau_facil):
    def membrane(sim, **options):
        sim.setup(timestep=0.1, min_delay=0.1, **options)
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(10.0, 200.0, 20.0)))
        cell = sim.Population(1, sim.IF_curr_exp(v_thresh=100.0, tau_syn_E=3.0))
        synapse = sim.TsodyksMarkramSynapse(
            weight=1.0, U=U, tau_rec=tau_rec, tau_facil=tau_facil, delay=1.0
        )
        sim.Projection(source, cell, sim.AllToAllConnector(), synapse)
        cell.record("v")
        sim.run(220.0)
        return cell.get_data().segments[0].analogsignals[0].magnitude

    expected = membrane(nest)
    assert membrane(dls, effects="none") == pytest.approx(expected, abs=0.005 * np.ptp(expected))


def test_the_report_says_how_stdp_differs():
    dls.setup()
    projection = silent(mechanism(dls, DEPENDENCES[3], A_plus=0.001, tau_minus=40.0, delay=2.0), 4)
    notes = deviations()
    assert notes["pairing"]["realised"] == "nearest neighbours"
    assert notes["dendritic_delay_fraction"]["realised"] == 0
    assert notes["update of one pair"]["requested"] == "0.042 of a step"  # 63·0.001·20/30
    assert notes["updates"]["realised"].startswith("every ")
    assert "straight pieces" in notes["mu_plus"]["realised"]
    assert "smallest update" in notes
    assert values(projection, "tau_plus") == pytest.approx(30)
    assert values(projection, "A_minus") * 30 == pytest.approx(0.025 * 40, rel=1e-3)


def test_an_ideal_chip_reports_only_what_belongs_to_the_sensor_and_the_program():
    dls.setup(effects="none")
    silent(mechanism(dls))
    assert set(deviations()) == {"pairing", "updates"}


def test_a_row_has_one_setting_of_short_term_plasticity():
    dls.setup()
    projection = silent(dls.TsodyksMarkramSynapse(weight=1.0), 1, 20)
    projection.set(U=[0.2, 0.6] * 10)
    assert dls.get_mapping().to_dict()["usage"]["rows"]["used"] == 2
    assert "U" not in deviations()
    projection.set(U=np.linspace(0.2, 0.6, 20))
    assert values(projection, "U") == pytest.approx(0.4)
    assert "row" in deviations()["U"]["reason"]
