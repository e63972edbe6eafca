"""New weights and parameters reach a running circuit without a new mapping, and give the same."""

import numpy as np
import pytest

from pynn_neuromorph import MappingWarning, sc28
from pynn_neuromorph.chips.hardware.levels import fit_levels
from pynn_neuromorph.chips.rolls.levels import fit_biases, levels_of, nearest_code


def network(sim, weights, **parameters):
    sim.setup(chip_seed=4, effects="capacity,weights,parameters,timing,mismatch")
    trains = [np.arange(1.0 + n, 60.0, 9.0) for n in range(8)]
    inputs = sim.Population(8, sim.SpikeSourceArray(spike_times=trains))
    cells = sim.Population(5, sim.IF_curr_exp(**parameters))
    cells.record("v")
    synapse = sim.StaticSynapse(weight=weights)
    return cells, sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)


@pytest.mark.parametrize(
    "parameters",
    [{}, {"v_thresh": np.linspace(-58, -54, 5)}, {"tau_syn_E": np.linspace(3, 9, 5)}, {"cm": 0.7}],
    ids=lambda parameters: ",".join(parameters) or "weights",
)
def test_set_gives_the_chips_and_the_run_of_a_new_setup(sim, parameters):
    def outcome(cells):
        sim.run(60.0)
        (chip,) = sim.get_chips()
        v = cells.get_data().segments[-1].analogsignals[0].magnitude
        return v, dict(chip.registers), dict(chip.biases)

    first, second = np.random.default_rng(0).uniform(0.1, 1.0, (2, 8, 5))
    fresh = outcome(network(sim, second, **parameters)[0])
    cells, wires = network(sim, first)
    for threshold in (-51.0, -50.0):  # so that all that is remembered is there to go stale
        sim.run(5.0)
        cells.set(v_thresh=threshold)
    sim.run(5.0)
    mapping = sim.simulator.state.board.mapping
    wires.set(weight=second)
    cells.set(**parameters)
    sim.reset()
    np.testing.assert_equal(outcome(cells), fresh)
    assert sim.simulator.state.board.mapping is mapping or "tau_syn_E" in parameters


def test_weights_that_come_to_be_more_than_rounded_bring_a_warning():
    weights = np.full((8, 5), 0.5)
    _, wires = network(sc28, weights)
    sc28.run(1.0)
    weights[:], weights[0, 0] = 0.03, 1.0  # less than half of a step of 1/15
    wires.set(weight=weights)
    with pytest.warns(MappingWarning, match="39 became zero"):
        sc28.run(1.0)


def test_levels_for_evenly_spread_weights_are_the_centres_of_equal_bins():
    weights = np.random.default_rng(1).permutation(np.linspace(0, 1, 4001))
    centres = pytest.approx([0.125, 0.375, 0.625, 0.875], abs=1e-3)
    assert fit_levels(weights, 4) == centres
    levels = levels_of(fit_biases(weights))
    assert levels == centres
    assert np.abs(levels[nearest_code(weights, levels)] - weights).max() < 0.126
