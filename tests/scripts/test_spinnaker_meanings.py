"""Where sPyNNaker 7.4 means something else than PyNN. The values follow from its Python and C."""

import numpy as np
import pytest

from pynn_neuromorph import MappingError, MappingWarning, dls_full
from pynn_neuromorph.nir_import import from_nir

REST = -65.0


def signal(cells, name="v", trial=-1):
    return cells.get_data(name).segments[trial].filter(name=name)[0].magnitude


def spike_times(cells):
    return cells.spinnaker_get_data("spikes")[:, 1]


def cells_of(p, size, **parameters):
    cells = p.Population(size, p.IF_curr_exp(**parameters))
    cells.record("all")
    return cells


@pytest.mark.parametrize(("receptor", "sign"), [("excitatory", 1), ("inhibitory", -1)])
@pytest.mark.parametrize("kind", ["IF_curr_alpha", "IF_curr_delta"])
def test_an_alpha_or_delta_weight_is_a_charge_whatever_is_set_later(p, kind, receptor, sign):
    p.setup(0.1, effects="none")
    cm, times = np.array([0.25, 1.0, 2.0]), {"tau_syn_E": [0.5, 2, 5], "tau_syn_I": [4, 3, 1]}
    later = {"cm": cm} | (times if "alpha" in kind else {})
    early, late = p.Population(3, getattr(p, kind)(**later)), p.Population(3, getattr(p, kind)())
    source = p.Population(1, p.SpikeSourceArray([1.0]))
    for cells in (early, late):
        cells.record("v")
        synapse = p.StaticSynapse(0.5)
        wires = p.Projection(source, cells, p.AllToAllConnector(), synapse, None, receptor)
    late.set(**later)
    p.run(250)
    for cells in (early, late):
        charge = (signal(cells) - REST).sum(axis=0) * 0.1 * cm / 20
        assert charge == pytest.approx([sign * 0.5] * 3, rel=0.01)
    assert wires.get("weight", "array")[0] == pytest.approx([0.5] * 3)


def test_a_ring_fires_as_often_as_on_the_machine(p):
    """sPyNNaker's tests of this synfire ring count 263 spikes in 5 s."""
    cells = cells_of(p, 200, cm=0.25, tau_refrac=2.0, v_reset=-70.0)
    kick = p.Population(1, p.SpikeSourceArray([0.0]))
    links = [(k, (k + 1) % 200, 2.0, 17.0) for k in range(200)]
    ring = p.Projection(cells, cells, p.FromListConnector(links))
    p.Projection(kick, cells, p.FromListConnector([(0, 0, 2.0, 1.0)]))
    p.run(5000)
    assert np.sort(spike_times(cells)).tolist() == list(range(3, 5000, 19))
    assert ring.get(["weight", "delay"], "list") == links and p.get_min_delay() == 1.0


@pytest.mark.parametrize("target", ["IF_curr_exp", "IF_curr_delta"])
@pytest.mark.parametrize(("delay", "steps"), [(2.0, 2), (2.5, 2), (3.5, 4)])
def test_a_spike_drives_its_target_a_delay_later_whoever_sent_it(p, target, delay, steps):
    senders = (
        p.Population(1, p.SpikeSourceArray([4.2])),
        p.Population(1, p.SpikeSourcePoisson(1e5, start=5.0, duration=1.0)),
        cells_of(p, 1, tau_refrac=50.0),
    )
    p.StepCurrentSource([5.3, 5.9], [0.0, 100.0]).inject_into(senders[2])
    everyone = p.Assembly(*senders)
    cells = p.Population(3, getattr(p, target)(tau_refrac=50.0))
    p.Projection(everyone, cells, p.OneToOneConnector(), p.StaticSynapse(100.0, delay))
    (everyone + cells).record("spikes")
    p.run(15)
    assert [set(spike_times(one)) for one in senders] == [{5}] * 3
    assert spike_times(cells).tolist() == [5 + steps] * 3


@pytest.mark.parametrize("effects", ["none", "all"])
def test_a_hop_of_one_step_is_warned_of(p, effects):
    p.setup(1.0, effects=effects, strict=True)
    with pytest.raises(MappingError, match="longer than on SpiNNaker"):
        p.Projection(cells_of(p, 1), cells_of(p, 1), p.OneToOneConnector())
    p.setup(1.0, effects=effects)
    cell = cells_of(p, 1)
    with pytest.warns(MappingWarning, match="delay of one time step .* longer than on SpiNNaker"):
        wires = p.Projection(cell, cell, p.OneToOneConnector(), p.StaticSynapse(0.1))
    assert wires.get("delay", "list") == [(0, 0, 1.0)]


@pytest.mark.parametrize(
    ("connector", "weight", "expected"),
    [
        (lambda p: p.AllToAllConnector(), 0.1, 3.0),
        (lambda p: p.FixedProbabilityConnector(0.5), ("normal", (0.1, 0.01)), 3.0),
        (lambda p: p.extra_models.AllButMeConnector(), 0.1, 3.0),
        (lambda p: p.AllToAllConnector(), ("gamma", (2.0, 0.1)), 4.0),
        (lambda p: p.FromListConnector([(0, 1), (2, 3)]), 0.1, 4.0),
        (lambda p: p.DistanceDependentProbabilityConnector("d < 2"), 0.1, 4.0),
    ],
)
def test_delays_that_the_machine_draws_are_rounded_down(p, connector, weight, expected):
    cells = cells_of(p, 5)
    weight = p.RandomDistribution(*weight) if isinstance(weight, tuple) else weight
    delay = p.RandomDistribution("uniform", (3.6, 3.9))
    wires = p.Projection(cells, cells, connector(p), p.StaticSynapse(weight, delay))
    assert {row[2] for row in wires.get("delay", "list")} == {expected}


@pytest.mark.parametrize(
    ("from_neuron", "pre", "post", "delay"),
    [
        *((kind, *pair) for kind in (False, True) for pair in [(5, 10, 3), (15, 5, 3), (5, 10, 1)]),
        *((True, pre, 10, 3) for pre in (12, 13, 14)),
    ],
)
def test_stdp_pairs_the_recorded_times(p, from_neuron, pre, post, delay, recwarn):
    def firing_at(time):
        cell = cells_of(p, 1, tau_refrac=50.0)
        cell.inject(p.DCSource(100.0, time, time + 1))
        return cell

    before = firing_at(pre) if from_neuron else p.Population(1, p.SpikeSourceArray([pre]))
    timing, bounds = p.SpikePairRule(10.0, 15.0, 0.02, 0.03), p.AdditiveWeightDependence(0.0, 0.2)
    rule = p.STDPMechanism(timing, bounds, weight=0.1, delay=delay)
    plastic = p.Projection(before, firing_at(post), p.OneToOneConnector(), rule)
    p.run(30)
    interval = post + delay - pre
    change = 0.02 * np.exp(-interval / 10) if interval > 0 else -0.03 * np.exp(interval / 15)
    assert plastic.get("weight", "array")[0, 0] - 0.1 == pytest.approx(change, rel=0.01)
    is_warned = any("can strengthen" in str(warning.message) for warning in recwarn)
    assert is_warned == (not from_neuron or delay == 1)


@pytest.mark.parametrize("seed", [None, 3])
@pytest.mark.parametrize(
    ("name", "argument"),
    [
        ("FixedProbability", 0.3),
        ("FixedNumberPre", 5),
        ("FixedNumberPost", 5),
        ("FixedTotalNumber", 100),
        ("DistanceDependentProbability", "0.3 + 0 * d"),
        ("IndexBasedProbability", "0.3"),
    ],
)
def test_each_projection_draws_its_own_and_a_script_repeats(p, name, argument, seed):
    def three_projections():
        p.setup(1.0, effects="none")
        kind, rng = getattr(p, f"{name}Connector"), seed and p.NumpyRNG(seed)
        cells, reused = cells_of(p, 20), kind(argument, rng=rng)
        made = [p.Projection(cells, cells, c) for c in (reused, reused, kind(argument, rng=rng))]
        return [tuple(wires.get("weight", "list")) for wires in made]

    first = three_projections()
    assert len(set(first)) == 3 and three_projections() == first


def test_each_use_of_a_distribution_draws_its_own(p):
    random = p.RandomDistribution("uniform", (2.0, 9.0), rng=p.NumpyRNG(1))
    kind, synapse = p.IF_curr_exp(tau_m=random, tau_syn_E=random, v=random), p.StaticSynapse(random)
    rule = p.STDPMechanism(p.SpikePairRule(), p.AdditiveWeightDependence(0, 10), weight=random)
    drawn = []
    for _ in range(2):
        cells = p.Population(4, kind)
        cells.set(cm=random)
        wires = p.Projection(cells, cells, p.OneToOneConnector(), synapse)
        drawn += [*cells.get(["tau_m", "tau_syn_E", "cm"]).values(), cells.initial_values["v"]]
        drawn.append(wires.get("weight", "list", with_address=False))
        plastic = p.Projection(cells, cells, p.OneToOneConnector(), rule)
        drawn.append(plastic.get("weight", "list", with_address=False))
    assert len(np.unique(np.round(drawn, 6))) == 48


def test_get_gives_a_value_for_each_cell(p):
    cells = cells_of(p, 3, tau_m=15.0)
    assert cells.get("tau_m") == [15.0] * 3 and cells[1:].tau_m == [15.0] * 2
    assert cells[:1].get(["tau_m", "cm"]) == {"tau_m": [15.0], "cm": [1.0]}
    assert cells[1].tau_m == cells[1].get_parameters()["tau_m"] == 15.0
    assert [(cell.tau_m, cell.get_initial_value("v")) for cell in cells] == [(15.0, REST)] * 3
    assert (cells + cells_of(p, 1)).get("tau_m").tolist() == [15.0, 15.0, 15.0, 20.0]
    assert p.Population(2, p.SpikeSourceArray([3, 1])).get("spike_times") == [[1, 3]] * 2


def test_a_projection_between_views_gives_the_populations_indices(p):
    pre, post = cells_of(p, 4), cells_of(p, 3)
    wires = p.Projection(pre[2:], post[1:], p.OneToOneConnector(), p.StaticSynapse(0.5, 2.0))
    assert wires.get("weight", "list") == [(2, 1, 0.5), (3, 2, 0.5)]
    matrix = wires.get("weight", "array")
    assert matrix.shape == (4, 3) and np.argwhere(matrix == 0.5).tolist() == [[2, 1], [3, 2]]
    with pytest.warns(MappingWarning, match="count within .* sPyNNaker counts them from"):
        p.Projection(pre[2:], post, p.FromListConnector([(0, 0, 0.5, 2.0)]))


def test_initialize_after_a_run_waits_for_the_reset(p):
    cells = cells_of(p, 3)
    cells[2].set_state(v=-70.0)
    cells[2].initialize(v=REST)
    p.run(5)
    with pytest.warns(UserWarning, match="no effect until reset"):
        cells[:2].initialize(v=-55.0)
    cells[1:].set_state(v=-60.0)
    newcomer = cells_of(p, 1, v=-58.0)
    assert cells.initial_values["v"] == [-55.0, -55.0, REST]
    p.run(5)
    assert signal(cells)[5] == pytest.approx([REST, -60, -60])
    assert signal(newcomer)[0] == pytest.approx([-58])
    p.reset()
    cells[0].initialize(v=-52.0)
    p.run(5)
    assert signal(cells)[0] == pytest.approx([-52, -55, REST])


@pytest.mark.parametrize("way", ["type", "initial_values", "initialize", "set_state", "set"])
def test_a_positive_isyn_inh_inhibits_however_it_is_given(p, way):
    given = {"isyn_inh": [1.0, -0.5]}
    kind = p.IF_curr_exp(**given if way == "type" else {})
    cells = p.Population(2, kind, initial_values=given if way == "initial_values" else None)
    if way not in ("type", "initial_values"):
        getattr(cells, way)(**given)
    cells.record("all")
    p.run(5)
    response = 20 / 3 * (np.exp(-4 / 20) - np.exp(-4 / 5))  # mV for each nA, after 4 ms
    assert signal(cells)[4] - REST == pytest.approx([-response, response / 2], rel=0.01)
    assert signal(cells, "gsyn_inh")[0] == pytest.approx([1.0, -0.5])
    assert cells[0].get_initial_value("isyn_inh") == (way != "set_state")


def test_a_nir_graph_gives_the_same_spikes_as_without_the_dialect(p):
    nir = pytest.importorskip("nir")
    layer = nir.Linear(np.array([[0.6, -0.2], [0.3, 0.5]]))
    graph = nir.NIRGraph.from_list(layer, nir.IF(np.ones(2), np.ones(2)))
    spikes, outputs = np.random.default_rng(0).random((3, 12, 2)) < 0.6, []
    for backend in (p, dls_full):
        backend.setup(1.0, effects="none")
        outputs.append(from_nir(graph, backend, dt=1.0).run(spikes))
    assert outputs[0].any() and np.array_equal(*outputs)


def test_a_current_source_has_zeros_for_defaults(p):
    cells = cells_of(p, 3)
    with pytest.warns(UserWarning, match="stops at 0 ms"):
        cells[0].inject(p.DCSource(amplitude=1.0))
    cells[1].inject(p.DCSource(stop=9.0))
    cells[2].inject(p.ACSource(stop=9.0, amplitude=1.0))
    cells.inject(p.NoisyCurrentSource(stop=9.0))
    p.run(10)
    assert signal(cells) == pytest.approx(REST)


@pytest.mark.parametrize(
    ("name", "defaults"),
    [
        ("IF_curr_exp", {"tau_syn_E": 5.0, "tau_syn_I": 5.0, "tau_refrac": 0.1, "v_reset": REST}),
        ("IF_curr_alpha", {"tau_syn_E": 0.5, "tau_syn_I": 0.5, "tau_m": 20.0}),
        ("IF_cond_exp", {"tau_syn_E": 5.0, "tau_syn_I": 5.0, "e_rev_E": 0.0, "e_rev_I": -70.0}),
        ("Izhikevich", {"a": 0.02, "b": 0.2, "c": REST, "d": 2.0, "tau_syn_E": 5.0}),
        ("SpikeSourcePoisson", {"rate": 0.0, "start": 0.0}),
    ],
)
def test_the_defaults_of_cell_types(p, name, defaults):
    kind = getattr(p, name)()
    assert {parameter: getattr(kind, parameter) for parameter in defaults} == defaults
