"""What the synapses of ROLLS and of the switched-capacitor chip have to share."""

import itertools

import numpy as np
import pytest
from bistable_helpers import connect_all, deviations, neurons, signal, sources

from pynn_neuromorph import rolls, sc28


def programmed_on_rolls(weights):
    rolls.setup(effects=["weights"])
    pairs = [(source, 0, weight, 1.0) for source, weight in enumerate(weights)]
    inputs, connector = sources(rolls, [[]] * len(weights)), rolls.FromListConnector(pairs)
    projection = rolls.Projection(inputs, neurons(rolls, 1), connector)
    return np.array(projection.get("weight", "list", with_address=False))


@pytest.mark.parametrize("weights", [[0.1, 0.15, 0.9], [0.1, 0.2, 0.7, 0.8]])
def test_rolls_keeps_weights_that_are_a_base_plus_two_bits(weights):
    np.testing.assert_allclose(programmed_on_rolls(weights), weights)
    assert not deviations(rolls, "weight")


def test_rolls_has_no_fourth_free_weight():
    wanted = np.array([0.1, 0.2, 0.4, 0.8])
    got = programmed_on_rolls(wanted)
    adds = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]])
    least = min(
        np.linalg.norm(rows @ np.linalg.lstsq(rows, wanted)[0] - wanted)
        for rows in (adds[list(codes)] for codes in itertools.product(range(4), repeat=4))
    )
    assert least > 0.05
    assert np.linalg.norm(got - wanted) == pytest.approx(least)
    assert "three biases" in deviations(rolls, "weight")[0]["reason"]


def decay_times(current, at, timestep=0.1, steps=50):
    return steps * timestep / np.log(current[at] / current[at + steps])


def test_a_virtual_synapse_has_an_integrator_of_its_own():
    rolls.setup(effects=["capacity", "mismatch"])
    cells = neurons(rolls, 100)
    many, one = sources(rolls, [[1.0]] + [[]] * 256), sources(rolls, [[200.0]])
    connect_all(rolls, many, cells, rolls.StaticSynapse(weight=0.1))
    connect_all(rolls, one, cells, rolls.StaticSynapse(weight=0.2))
    cells.record("isyn_exc")
    rolls.run(210.0)
    virtual, array = (decay_times(signal(cells, "isyn_exc"), at) for at in (20, 2020))
    assert [virtual.mean(), array.mean()] == pytest.approx([5.0, 5.0], rel=0.03)
    assert virtual.std() > 0.2 and abs(np.corrcoef(virtual, array)[0, 1]) < 0.3


def two_time_constants_on_sc28(n_sources, **options):
    """The same sources reach a fast and a slow neuron. Only the first source fires."""
    sc28.setup(effects=["capacity", "parameters"], **options)
    inputs = sources(sc28, [[1.0]] + [[]] * (n_sources - 1))
    cells = [neurons(sc28, 1, tau_syn_E=steps * 75 / 63) for steps in (2, 10)]
    for cell in cells:
        connect_all(sc28, inputs, cell, sc28.StaticSynapse(weight=0.1))
        cell.record("isyn_exc")
    sc28.run(10.0)
    return [decay_times(signal(cell, "isyn_exc")[:, 0], 20) * 63 / 75 for cell in cells]


def test_a_source_takes_a_row_for_each_time_constant():
    assert two_time_constants_on_sc28(10) == pytest.approx([2, 10])
    assert sc28.get_mapping().to_dict()["usage"]["rows"]["used"] == 20
    assert not deviations(sc28, "tau_syn_E")


def test_time_constants_take_more_chips_if_they_may_and_else_share_rows():
    assert two_time_constants_on_sc28(100) == pytest.approx([2, 10])
    assert len(sc28.get_chips()) == 2
    assert two_time_constants_on_sc28(100, chips=1) == pytest.approx([6, 6])
    realised = [entry["realised"] for entry in deviations(sc28, "tau_syn_E")]
    assert realised == pytest.approx([6 * 75 / 63] * 2)


def test_a_neuron_whose_signs_need_nine_groups_still_runs():
    sc28.setup(effects=["capacity", "parameters"])
    cell = neurons(sc28, 1, tau_syn_E=2 * 75 / 63, tau_syn_I=10 * 75 / 63)
    excitatory = sources(sc28, [[1.0]] + [[]] * 98 + [[100.0]])
    connect_all(sc28, excitatory, cell, sc28.StaticSynapse(weight=0.1))
    inhibition = sc28.StaticSynapse(weight=-0.1)
    connect_all(sc28, sources(sc28, [[]] * 28), cell, inhibition, receptor_type="inhibitory")
    cell.record("isyn_exc")
    sc28.run(110.0)
    times = [decay_times(signal(cell, "isyn_exc")[:, 0], at) * 63 / 75 for at in (20, 1020)]
    assert times == pytest.approx([2, (4 * 2 + 12 * 10) / 16])
    assert deviations(sc28, "tau_syn_E") and deviations(sc28, "tau_syn_I")


def test_all_neurons_see_the_same_decay_of_a_row():
    sc28.setup(effects=["parameters", "mismatch"])
    cells = neurons(sc28, 20)
    connect_all(sc28, sources(sc28, [[1.0]]), cells, sc28.StaticSynapse(weight=0.1))
    cells.record("isyn_exc")
    sc28.run(10.0)
    assert np.ptp(decay_times(signal(cells, "isyn_exc"), 20)) < 1e-9
