"""The rule of Brader, Senn and Fusi on its three chips."""

from collections import Counter

import numpy as np
import pytest
from bistable_helpers import connect_all, deviations, neurons, on_each_chip, signal, sources, spikes
from pyNN.errors import InvalidParameterValueError

from pynn_neuromorph import MappingError, dls, flann, rolls, sc28

DT, N_STEPS = 0.1, 15_000
RULE = {"w_min": 0.05, "w_max": 0.3, "jump_up": 0.17, "jump_down": 0.11, "theta_v": -56.03}
RULE |= {"drift_up": 0.002, "drift_down": 0.003, "tau_ca": 45.0}
RULE |= {"ca_up_min": 1.5, "ca_up_max": 4.5, "ca_down_min": 1.0, "ca_down_max": 3.0}


def current_at(step):
    return (0.9, 2.0, 0.5, 1.1, 1.4)[step * 5 // N_STEPS]


def drifted(x, ms):
    if x > 0.5:
        return min(1.0, x + RULE["drift_up"] * ms)
    return max(0.0, x - RULE["drift_down"] * ms)


def by_hand(arrivals, x, leaky):
    """One default neuron without a refractory time, and its synapses, from event to event."""
    v, synaptic, fired = -65.0, 0.0, []
    x, last, after_events, fates = list(x), [0] * len(x), {}, Counter()
    membrane, synapse = np.exp(-DT / 20), np.exp(-DT / 5)
    for step in range(1, N_STEPS + 1):
        if leaky:
            target = -65.0 + 20 * current_at(step - 1)
            v = target + (v - target) * membrane + synaptic * 100 / 15 * (membrane - synapse)
            synaptic *= synapse
        else:
            v += (current_at(step - 1) - 0.1) * DT
        found = v
        for n in arrivals.get(step, ()):
            calcium = np.exp((np.array(fired) - step) * DT / RULE["tau_ca"]).sum()
            x[n], last[n] = drifted(x[n], (step - last[n]) * DT), step
            weight = RULE["w_max" if x[n] > 0.5 else "w_min"]
            v, synaptic = (v, synaptic + weight) if leaky else (v + weight, 0.0)
            way, sign = ("up", 1) if found > RULE["theta_v"] else ("down", -1)
            place = np.digitize(calcium, [RULE[f"ca_{way}_min"], RULE[f"ca_{way}_max"]])
            before, x[n] = x[n], np.clip(x[n] + (place == 1) * sign * RULE[f"jump_{way}"], 0, 1)
            fates[way, place] += 1
            fates[way, "crossed"] += (before > 0.5) != (x[n] > 0.5)
            after_events[step, n] = x[n]
        if v >= -50.0:
            v, fired = -65.0, [*fired, step]
    final = [drifted(value, (N_STEPS - step) * DT) for value, step in zip(x, last)]
    return DT * np.array(fired), after_events, final, fates


@on_each_chip
def test_the_rule_matches_a_calculation_event_by_event(sim):
    rng = np.random.default_rng(1)
    sent = [np.sort(rng.choice(np.arange(1, N_STEPS - 20), 90, replace=False)) for _ in range(8)]
    start, arrivals = np.linspace(0, 1, 8), {}
    for n, steps in enumerate(sent):
        for step in steps:
            arrivals.setdefault(step + 7, []).append(n)
    fired, after_events, final, fates = by_hand(arrivals, start, leaky=sim is not flann)
    assert len(fates) == 8 and min(fates.values()) > 0  # every branch of the rule is taken

    sim.setup(effects="none", strict=True)
    cell = neurons(sim, 1, tau_refrac=0.0)
    synapse = sim.StopLearningSynapse(x=start[:, None], delay=0.7, **RULE)
    projection = connect_all(sim, sources(sim, [DT * steps for steps in sent]), cell, synapse)
    cell.record(["spikes", "calcium"])
    projection.record("x")
    for step in range(0, N_STEPS, N_STEPS // 5):
        cell.set(i_offset=current_at(step))
        sim.run(N_STEPS // 5 * DT)

    np.testing.assert_allclose(spikes(cell)[0], fired)
    course = signal(projection, "x")
    np.testing.assert_allclose(
        [course[at] for at in after_events], [*after_events.values()], 0, 1e-9
    )
    np.testing.assert_allclose(projection.get("x", "array")[:, 0], final, 0, 1e-9)
    weights = np.where(np.array(final) > 0.5, RULE["w_max"], RULE["w_min"])
    np.testing.assert_allclose(projection.get("weight", "array")[:, 0], weights)
    since = np.round(DT * np.arange(N_STEPS + 1)[:, None] - fired, 9)
    calcium = (np.exp(-since.clip(0) / RULE["tau_ca"]) * (since >= 0)).sum(axis=1)
    np.testing.assert_allclose(signal(cell, "calcium")[:, 0], calcium, 0, 1e-9)


@pytest.mark.parametrize("die", range(3))
@on_each_chip
def test_synapses_learn_only_inside_the_window_and_hold_for_a_minute(sim, die):
    sim.setup(chip_seed=die, rng_seed=die)
    # Calcium is about rate × 60 ms, and the window for potentiation is 3 to 13.
    slow = neurons(sim, 8, i_offset=2.2, tau_refrac=45.0)
    cells = slow + neurons(sim, 16, i_offset=np.repeat([2.2, 9.0], 8))
    inputs = sim.Population(16, sim.SpikeSourcePoisson(rate=np.repeat([400.0, 0.0], 8), start=300))
    start = np.tile(np.arange(16)[:, None] % 2, 24).astype(float)
    w_max = 0.03 if sim is flann else 1e-3  # there, the host makes the currents with this weight
    projection = connect_all(sim, inputs, cells, sim.StopLearningSynapse(w_max=w_max, x=start))
    sim.run(300.0)
    cells.record("spikes")
    sim.run(3000.0)
    below, inside, above = np.reshape([len(train) / 3 for train in spikes(cells)], (3, 8))
    assert below.min() > 10 and below.max() < 30 and above.min() > 300
    assert inside.min() > 3 / 0.06 and inside.max() < 13 / 0.06

    expected = start.copy()
    expected[:8, 8:16] = 1
    np.testing.assert_array_equal(projection.get("x", "array") > 0.5, expected)
    inputs.set(rate=0.0)
    cells.set(i_offset=0.0)
    sim.run(60_000.0 if die == 0 else 500.0)
    np.testing.assert_array_equal(projection.get("x", "array"), expected)
    np.testing.assert_allclose(projection.get("weight", "array"), w_max * expected)


@on_each_chip
def test_every_neuron_of_a_die_can_reach_theta_v(sim):
    sim.setup()
    cells = neurons(sim, 128, i_offset=2.0)
    w_max = 0.1 if sim is flann else 1e-4  # there, the host makes the currents with this weight
    rule = sim.StopLearningSynapse(w_max=w_max, drift_down=0.0, ca_up_min=0.0, ca_down_min=0.0)
    projection = connect_all(
        sim, sim.Population(1, sim.SpikeSourcePoisson(rate=300.0)), cells, rule
    )
    projection.set(jump_down=0.0)
    sim.run(1000.0)
    assert (projection.get("x", "array") == 1).all()


def pair(sim, synapse, **options):
    return connect_all(sim, sources(sim, [[1.0]]), neurons(sim, 1), synapse, label="p", **options)


@pytest.mark.parametrize("sim", [rolls, flann])
def test_inhibitory_synapses_cannot_learn(sim):
    sim.setup()
    with pytest.raises(MappingError, match="'p' is inhibitory.*only excitatory.*sc28"):
        pair(sim, sim.StopLearningSynapse(w_max=-1.0), receptor_type="inhibitory")


@pytest.mark.parametrize("sim", [rolls, flann])
def test_potentiation_cannot_lower_a_weight(sim):
    sim.setup()
    with pytest.raises(MappingError, match="'p' has w_min = 2 above w_max = 1.*sc28"):
        pair(sim, sim.StopLearningSynapse(w_min=2.0))


@on_each_chip
def test_every_parameter_that_is_read_can_be_set_again(sim):
    sim.setup()
    projection = pair(sim, sim.StopLearningSynapse())
    names = list(sim.StopLearningSynapse.default_parameters)
    read = projection.get(names, "list", with_address=False)
    projection.set(**dict(zip(names, read[0])))
    np.testing.assert_allclose(projection.get(names, "list", with_address=False), read)


@pytest.mark.parametrize("way", ["up", "down"])
@on_each_chip
def test_thresholds_in_an_impossible_order_are_refused(sim, way):
    sim.setup()
    message = (
        f"'p' has thresholds in an impossible order: ca_{way}_min must be at most ca_{way}_max"
    )
    with pytest.raises(InvalidParameterValueError, match=message):
        pair(sim, sim.StopLearningSynapse(**{f"ca_{way}_min": 20.0}))
    projection = pair(sim, sim.StopLearningSynapse())
    with pytest.raises(InvalidParameterValueError, match=message):
        projection.set(**{f"ca_{way}_max": 1.0})
    assert projection.get(f"ca_{way}_max", "array")[0, 0] == {"up": 13, "down": 4}[way]


@pytest.mark.parametrize(
    ("name", "value"),
    [("x", 1.5), ("jump_up", -0.1), ("drift_down", np.nan), ("tau_ca", 0.0), ("learning", 0.5)],
)
def test_a_bad_value_is_named(name, value):
    sc28.setup()
    with pytest.raises(InvalidParameterValueError, match=f"'p': {name} must be"):
        pair(sc28, sc28.StopLearningSynapse(**{name: value}))


@on_each_chip
def test_only_sc28_has_a_fourth_calcium_threshold(sim):
    sim.setup()
    projection = pair(sim, sim.StopLearningSynapse(ca_down_min=1.0))
    assert projection.get("ca_down_min", "array")[0, 0] == (1.0 if sim is sc28 else 3.0)
    reasons = [entry["reason"] for entry in deviations(sim, "ca_down_min")]
    assert ["three calcium thresholds" in reason for reason in reasons] == [True] * (
        sim is not sc28
    )


@pytest.mark.parametrize(
    ("sim", "name", "value"),
    [
        *((sim, "alpha", 0.3) for sim in (rolls, flann)),
        *((sim, "tau_nmda", 100.0) for sim in (sc28, flann)),
        *((sim, "v_gate", -60.0) for sim in (sc28, flann)),
    ],
)
def test_another_chips_feature_shows_in_the_report(sim, name, value):
    sim.setup(effects="none")
    pair(sim, sim.StopLearningSynapse(**{name: value}))
    assert [entry["requested"] for entry in deviations(sim, name)] == [value]


@on_each_chip
def test_two_rules_on_one_neuron_are_reported(sim):
    sim.setup()
    inputs, cell = sources(sim, [[1.0]]), neurons(sim, 1)
    for label, jump in (("a", 0.1), ("b", 0.3)):
        connect_all(sim, inputs, cell, sim.StopLearningSynapse(jump_up=jump), label=label)
    found = [(entry["subject"], entry["realised"]) for entry in deviations(sim, "jump_up")]
    assert found == [("a", pytest.approx(0.2)), ("b", pytest.approx(0.2))]


def test_a_chip_without_the_rule_says_what_it_offers():
    dls.setup()
    with pytest.raises(MappingError, match="StopLearningSynapse, which dls does not run.*STDP"):
        pair(dls, dls.StopLearningSynapse())
