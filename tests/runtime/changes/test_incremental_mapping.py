"""Cells and connections that have run keep their circuits, or else the report says so."""

import warnings

import numpy as np
import pytest
from two_parts import two_parts

from pynn_neuromorph import MappingError, MappingWarning, dls, flann, rolls, sc28


def moves(sim):
    deviations = sim.get_mapping().to_dict()["deviations"]
    return {(d["subject"], d["parameter"]) for d in deviations if "between runs" in d["reason"]}


def spikes(cells):
    return [train.magnitude.tolist() for train in cells.get_data().segments[-1].spiketrains]


def driven(sim, label, size=4, weight=0.8, n_inputs=6, **parameters):
    trains = [np.arange(1.0 + n % 7, 200.0, 7.0) for n in range(n_inputs)]
    inputs = sim.Population(n_inputs, sim.SpikeSourceArray(spike_times=trains))
    cells = sim.Population(size, sim.IF_curr_exp(**parameters), label=label)
    cells.record("spikes")
    synapse = sim.StaticSynapse(weight=weight)
    return cells, sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse, label=label * 2)


def test_a_large_population_of_an_older_family_moves_no_one(sim):
    def run(n_added):
        sim.setup(chip_seed=1)
        driven(sim, "a")
        cells, _ = driven(sim, "b", v_reset=-70.0)
        sim.run(50.0)
        if n_added:
            sim.Population(n_added, sim.IF_curr_exp())
        sim.run(100.0)
        return spikes(cells)

    assert run(0) == run(300) and any(run(300))
    assert moves(sim) == set()


def test_a_silent_projection_leaves_the_old_synapses_of_its_targets_in_place(sim):
    def run(adds):
        sim.setup(chip_seed=2)
        early = sim.Population(5, sim.SpikeSourceArray())  # it would get the first rows
        cells, _ = driven(sim, "a")
        sim.run(50.0)
        if adds:
            sim.Projection(early, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.8))
        sim.run(100.0)
        return spikes(cells)

    assert run(False) == run(True) and any(run(True))
    assert moves(sim) == set()


def test_new_delays_move_no_synapse(sim):
    sim.setup()
    _, wires = driven(sim, "a")
    sim.run(10.0)
    wires.set(delay=2.5)
    sim.run(10.0)
    assert moves(sim) == set() and set(wires.get("delay", "list", with_address=False)) == {2.5}


def test_new_neurons_of_the_same_family_take_free_seats(sim):
    sim.setup()
    driven(sim, "a")
    sim.run(10.0)
    driven(sim, "b")
    sim.run(10.0)
    assert len(sim.get_chips()) == 1 and moves(sim) == set()


@pytest.mark.parametrize("sim", [rolls, flann])
def test_a_population_that_needs_other_biases_leaves_and_is_reported(sim):
    sim.setup()
    (first, _), _ = driven(sim, "a"), driven(sim, "b")
    sim.run(10.0)
    first.set(v_thresh=-57.0)
    with pytest.warns(MappingWarning, match="'a', place: .* moved 4 of its neurons"):
        sim.run(10.0)
    assert moves(sim) == {("a", "place")} and len(sim.get_chips()) == 2


def test_a_move_is_an_error_under_strict_until_the_change_is_undone():
    flann.setup(strict=True, effects=["parameters", "mismatch"])
    cell = flann.IF_constant_leak()
    first, _ = (flann.Population(2, cell, label=label) for label in "ab")
    threshold = first.get("v_thresh")
    flann.run(1.0)
    first.set(v_thresh=threshold + 1)
    with pytest.raises(MappingError, match="moved 2 of its neurons"):
        flann.run(1.0)
    first.set(v_thresh=threshold)
    assert flann.run(1.0) == 2.0 and moves(flann) == set()


def test_on_one_chip_a_shared_weight_level_changes_and_is_reported():
    flann.setup(chips=1)
    inhibition = flann.StaticSynapse(weight=-0.4)
    wires = []
    for label in "ab":
        cells = flann.Population(2, flann.IF_curr_exp(), label=label)
        wires.append(
            flann.Projection(cells, cells, flann.AllToAllConnector(), inhibition, label=label)
        )
    flann.run(1.0)
    wires[1].set(weight=-0.8)
    flann.run(1.0)
    assert wires[0].get("weight", "array") == pytest.approx(-0.6)  # the chip has one level
    assert moves(flann) == {("a", "weight since the last run")}


@pytest.mark.parametrize(("sim", "n_inputs"), [(dls, 20), (sc28, 70)])
def test_a_population_leaves_a_core_that_has_no_rows_for_it(sim, n_inputs):
    sim.setup()
    driven(sim, "a", n_inputs=n_inputs)
    cells = sim.Population(3, sim.IF_curr_exp(), label="b")
    sim.run(10.0)
    inputs = sim.Population(n_inputs, sim.SpikeSourceArray())
    wires = sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=-0.1))
    sim.run(10.0)
    assert moves(sim) == {("b", "place")} and len(wires) == 3 * n_inputs


def test_borrowed_rows_take_further_synapses():
    rolls.setup(effects=["capacity", "mismatch"])
    cells = rolls.Population(2, rolls.IF_curr_exp(v_thresh=-20.0), label="cells")
    cells.record("v")
    rises = []
    for seed, count in enumerate((300, 150)):  # two rows of 256 for each neuron
        inputs = rolls.Population(count, rolls.SpikeSourceArray(spike_times=[250.0 + 300 * seed]))
        weights = rolls.RandomDistribution("uniform", (0.01, 0.02), rng=rolls.NumpyRNG(seed))
        rolls.Projection(
            inputs, cells, rolls.AllToAllConnector(), rolls.StaticSynapse(weight=weights)
        )
        rolls.run(300.0)
        v = cells.get_data(clear=True).segments[0].analogsignals[0].magnitude
        rises.append(v[2400:].max(axis=0) - v[2400])
    assert rises[1] / rises[0] == pytest.approx(0.5, rel=0.1)
    assert moves(rolls) == set() and len(rolls.get_chips()) == 1


def test_before_the_first_run_looking_at_the_chips_fixes_nothing(sim):
    def run(looks):
        sim.setup()
        driven(sim, "a", v_reset=-70.0)
        cells, _ = driven(sim, "b")
        if looks:
            sim.get_mapping()
        driven(sim, "c", size=30, v_reset=-70.0)
        sim.run(100.0)
        return spikes(cells)

    assert run(False) == run(True)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_network_that_grew_is_loaded_where_it_was_saved(sim, seed, tmp_path):
    def grown(*, running):
        parts = two_parts(sim, seed)
        for grow in ("add_projection", "add_population", "set_delays", "add_projection"):
            if running:
                sim.run(1.0)
            for part in parts:
                getattr(part, grow)()

    def on_chips():
        return [{"routes": chip.routes.tolist(), **chip.registers} for chip in sim.get_chips()]

    grown(running=True)
    sim.save_configuration(tmp_path / "chip")
    saved = on_chips()
    grown(running=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*mapped anew")
        sim.load_configuration(tmp_path / "chip")
    np.testing.assert_equal(on_chips(), saved)
