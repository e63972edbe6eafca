"""What the emulator could grant beyond the silicon is bounded, or has a line in the report."""

from types import SimpleNamespace

import numpy as np
import pytest

from pynn_neuromorph import dls, flann, ppu, rolls, sc28
from pynn_neuromorph.tools.fit.relay_circuits import Timer

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")


def lines(sim):
    return {d["parameter"]: d for d in sim.get_mapping().to_dict()["deviations"]}


def network(sim, cell, *synapses, source=None, **options):
    sim.setup(**options)
    cells = sim.Population(2, cell)
    for synapse, receptor in synapses:
        sources = sim.Population(1, source or sim.SpikeSourceArray())
        sim.Projection(sources, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    return cells


def excitatory(synapse):
    return synapse, "excitatory"


@pytest.mark.parametrize("w_min", [0.0, 0.1])
def test_a_depressed_synapse_of_rolls_has_no_weight(w_min):
    network(rolls, rolls.IF_curr_exp(), excitatory(rolls.StopLearningSynapse(w_min=w_min)))
    assert lines(rolls).get("w_min", {"realised": 0.0})["realised"] == w_min


@pytest.mark.parametrize("kind", ["StaticSynapse", "TsodyksMarkramSynapse"])
def test_the_depression_of_rolls_has_one_bias(kind):
    network(rolls, rolls.IF_curr_exp(), excitatory(getattr(rolls, kind)(weight=0.1)))
    assert ("U and tau_rec" in lines(rolls)) == (kind != "StaticSynapse")


@pytest.mark.parametrize(
    ("name", "within", "beyond"), [("a", 0.0, 4.0), ("tau_homeostasis", 1e5, 100.0)]
)
def test_the_neuron_of_rolls_has_no_subthreshold_adaptation_and_slow_homeostasis(
    name, within, beyond
):
    network(rolls, rolls.EIF_curr_exp_isfa_ista(target_rate=10.0, **{name: within}))
    assert name not in lines(rolls)
    network(rolls, rolls.EIF_curr_exp_isfa_ista(target_rate=10.0, **{name: beyond}))
    assert lines(rolls)[name]["realised"] == beyond
    assert "Beyond the silicon" in str(rolls.get_mapping())


@pytest.mark.parametrize("sim", [rolls, flann])
def test_adaptation_has_no_bit_in_the_silicon(sim):
    kind = sim.IF_constant_leak if sim is flann else sim.EIF_curr_exp_isfa_ista
    network(sim, kind(b=0.1))
    assert "adaptation" not in lines(sim)
    sim.get_chips()[0].write("adaptation", 0, 0)
    assert "no bit" in lines(sim)["adaptation"]["reason"]


@pytest.mark.parametrize("inhibition", [-0.3, -1.5])
def test_both_signs_of_sc28_have_one_step(inhibition):
    both = excitatory(sc28.StaticSynapse(weight=0.3))
    network(sc28, sc28.IF_curr_exp(), both, (sc28.StaticSynapse(weight=inhibition), "inhibitory"))
    assert ("weight step" in lines(sc28)) == (inhibition != -0.3)


@pytest.mark.parametrize("sim", [rolls, flann])
@pytest.mark.parametrize(
    ("source", "parameters", "crowded"),
    [
        ("SpikeSourceArray", {"spike_times": [1.0, 1.002]}, True),
        ("SpikeSourceArray", {"spike_times": [1.0, 1.02]}, False),
        ("SpikeSourcePoisson", {"rate": 1e4}, True),
        ("SpikeSourcePoisson", {"rate": 500.0}, False),
    ],
)
def test_events_within_one_pulse_are_reported(sim, source, parameters, crowded):
    synapse = excitatory(sim.StaticSynapse(weight=0.1))
    network(sim, sim.IF_curr_exp(), synapse, source=getattr(sim, source)(**parameters))
    assert ("events in a pulse" in lines(sim)) == crowded


def test_the_timers_of_flann_have_an_upper_bound():
    cells = network(flann, flann.IF_constant_leak(tau_refrac=1e5, b=0.1, tau_w=1e6))
    assert cells.get(["tau_refrac", "tau_w"]) == [1000.0, 1000.0]
    assert "range" in lines(flann)["tau_refrac"]["reason"]


def test_one_timer_of_a_fit_on_flann_takes_at_most_as_long():
    lab = SimpleNamespace(chip=flann.simulator.chip, timestep=0.1)
    assert Timer(SimpleNamespace(stretch=2.0), lab).range()[1] == 500.0  # in the script's time


@pytest.mark.parametrize(("w_max", "ratio"), [(0.02, None), (1e-4, 1e4), (100.0, 100.0)])
def test_the_gain_of_a_dls_row_that_learns_is_within_64_of_the_others(w_max, ratio):
    learning = dls.PPUSynapse(ppu.multiplicative_stdp(), weight=w_max, w_max=w_max)
    network(dls, dls.IF_curr_exp(), excitatory(learning), excitatory(dls.StaticSynapse(weight=1.0)))
    line = lines(dls).get("ratio of the rows' gains", {"realised": None})
    assert line["realised"] == pytest.approx(ratio)


def test_a_freedom_is_no_error_under_strict_and_is_gone_without_its_effect():
    for effects, is_reported in (("weights", True), ("none", False)):
        synapse = excitatory(rolls.StopLearningSynapse(w_min=0.1))
        network(rolls, rolls.IF_curr_exp(), synapse, effects=effects, strict=True)
        rolls.run(0.1)
        assert ("w_min" in lines(rolls)) == is_reported


@pytest.mark.parametrize("engine", ["compiled", "brian2"])
@pytest.mark.parametrize("theta_x", [0.2, 0.8])
def test_rolls_has_a_tunable_threshold_of_bistability(theta_x, engine):
    rolls.setup(effects="weights,parameters", engine=engine)
    source = rolls.Population(1, rolls.SpikeSourceArray(spike_times=[1.0]))
    cells, x = rolls.Population(3, rolls.IF_curr_exp()), np.array([[0.1, 0.5, 0.9]])
    synapse = rolls.StopLearningSynapse(w_max=0.1, x=x, theta_x=theta_x)
    projection = rolls.Projection(source, cells, rolls.AllToAllConnector(), synapse)
    cells.record("isyn_exc")
    rolls.run(10.0)
    high, drift = x > theta_x, projection.get("drift_up", "array")
    np.testing.assert_allclose(projection.get("x", "array"), x + np.where(high, 10, -10) * drift)
    np.testing.assert_allclose(projection.get("weight", "array"), 0.1 * high)
    current = cells.get_data().segments[0].analogsignals[0].magnitude.max(axis=0)
    np.testing.assert_allclose(current, 0.1 * high[0])

    before = projection.get("x", "array")
    rolls.get_chips()[0].write("theta_x", 0, 1 - theta_x)  # the middle one turns round
    rolls.run(10.0)
    moved = np.where(x > 1 - theta_x, 10, -10) * drift
    np.testing.assert_allclose(projection.get("x", "array"), before + moved)


@pytest.mark.parametrize("sim", [sc28, flann])
def test_the_other_chips_keep_their_threshold_and_say_so(sim):
    network(sim, sim.IF_curr_exp(), excitatory(sim.StopLearningSynapse(theta_x=0.3)))
    assert lines(sim)["theta_x"]["realised"] == 0.5
