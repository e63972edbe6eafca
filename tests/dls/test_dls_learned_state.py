"""What has been learned outlasts every change to the network but reset()."""

import numpy as np
import pytest
from dls_bench import silent, values

from pynn_neuromorph import dls, ppu

STATE = ["weight", "causal", "anticausal", "tag", "total"]


def restless(synapse, gain=20000, moves=0):
    neuron = synapse.neuron
    neuron.memory.total += neuron.spikes
    neuron.v_thresh += ppu.where(moves > 0, neuron.spikes, 0)
    synapse.memory.tag = ppu.multiply_add(0, synapse.memory.tag, gain, synapse.causal, gain)
    synapse.weight = ppu.dither(synapse.weight + synapse.memory.tag - synapse.anticausal)
    synapse.address = ppu.where((moves > 0) & (ppu.random(2) == 0), ppu.random(3), synapse.address)
    synapse.reset_traces(where=synapse.causal_code > 20)


def network(moves=1):
    dls.setup(chip_seed=2, rng_seed=3)
    inputs = dls.Population(8, dls.SpikeSourcePoisson(rate=100.0))
    cells = dls.Population(6, dls.IF_curr_exp(i_offset=1.5))
    cells.record("spikes")
    synapse = dls.PPUSynapse(restless, 0.2, 0.5, weight_bits=12, period=20.0, moves=moves)
    return dls.Projection(
        inputs, cells, dls.FixedNumberPreConnector(4, rng=dls.NumpyRNG(1)), synapse
    )


def outcome(projection):
    trains = projection.post.get_data().segments[-1].spiketrains
    spikes = np.concatenate([train.magnitude for train in trains])
    state = np.ravel(projection.get(STATE, "list"))
    return np.concatenate([state, projection.post.get("v_thresh", simplify=False), spikes])


def only_look(projection):
    outcome(projection)
    dls.get_mapping()


def set_the_same_input(projection):
    projection.set(gain=20000)


def set_the_same_delay(projection):
    projection.set(delay=0.1)


def set_the_same_neurons(projection):
    projection.post.set(tau_m=20.0)


def add_a_source(projection):
    dls.Population(1, dls.SpikeSourceArray())


def write_a_register(projection):
    dls.get_chips()[0].write("gain_calibration", (31, 63), 0)


ANYWHERE, BETWEEN_SWEEPS = (0.1, 20.0, 41.0, 62.3, 70.0, 101.9), (19.0, 40.0, 75.5, 120.0)
REBUILDS = (set_the_same_delay, set_the_same_neurons, add_a_source, write_a_register)


@pytest.mark.parametrize(
    "between, moves, stops",
    [
        *[(between, 1, ANYWHERE) for between in (only_look, set_the_same_input)],
        # A change to the network inside a sweep brings its writes to addresses and neurons forward.
        *[(between, 1, BETWEEN_SWEEPS) for between in REBUILDS],
        *[(between, 0, ANYWHERE) for between in REBUILDS],
    ],
)
def test_a_run_in_pieces_is_the_run_in_one(between, moves, stops):
    projection = network(moves)
    start = values(projection, "weight")
    dls.run(150.0)
    whole = outcome(projection)
    assert (values(projection, "weight") != start).mean() > 0.8
    projection = network(moves)
    for stop in stops:
        dls.run_until(stop)
        between(projection)
    dls.run_until(150.0)
    assert outcome(projection) == pytest.approx(whole, abs=1e-9)


def test_learning_moves_with_its_synapses_when_a_projection_is_added():
    projection = network()
    # A neighbour takes so many rows that the new projection only fits on another chip.
    inputs, neighbour = (
        dls.Population(20, dls.SpikeSourceArray()),
        dls.Population(1, dls.IF_curr_exp()),
    )
    dls.Projection(inputs, neighbour, dls.AllToAllConnector(), dls.StaticSynapse(weight=-0.1))
    dls.run(110.0)
    before, (chip,) = outcome(projection), dls.get_chips()
    rows = chip.registers["weight"]
    dls.Projection(projection.pre, projection.post, dls.AllToAllConnector(), dls.StaticSynapse())
    assert outcome(projection) == pytest.approx(before)
    assert rows[:, :6].any() and not dls.get_chips()[0].registers["weight"][:, :6].any()


def test_set_changes_only_what_it_names():
    projection = network()
    dls.run(110.0)
    before = {name: values(projection, name) for name in STATE}
    for name, value in (("tag", 77), ("weight", 0.5), ("total", 3)):
        projection.set(**{name: value})
        before[name][:] = value
        for other, expected in before.items():
            assert values(projection, other) == pytest.approx(expected), (name, other)


def test_reset_goes_back_to_the_scripts_values():
    projection = network()
    projection.initialize(tag=9)
    start = projection.get(STATE, "list")
    dls.run(110.0)
    projection.set(gain=100)
    assert projection.get(STATE, "list") != start
    dls.reset()
    assert projection.get(STATE, "list") == start
    assert set(values(projection, "gain")) == {100}
    assert projection.post.get("v_thresh") == -50


def test_learning_goes_on_from_a_register_write_and_is_not_undone_by_it():
    projection = network(moves=0)
    dls.run(50.0)
    others = values(projection, "weight")
    dls.get_chips()[0].write("weight", (slice(2), 0), [10, 32])
    (changed,) = np.flatnonzero(values(projection, "weight") != others)
    assert values(projection, "weight")[changed] == pytest.approx(0.5 * (10 * 64 + 32) / 4095)
    dls.run(100.0)
    learned = values(projection, "weight")
    assert learned[changed] != pytest.approx(0.5 * (10 * 64 + 32) / 4095)
    add_a_source(projection)
    assert values(projection, "weight") == pytest.approx(learned)


def test_reset_undoes_a_write_to_both_rows_of_a_weight():
    projection = network(moves=0)
    dls.get_chips()[0].write("weight", (slice(2), 0), [10, 32])
    dls.run(50.0)
    dls.reset()
    assert values(projection, "weight") == pytest.approx(0.2)


def test_on_an_ideal_chip_a_write_to_the_second_row_counts():
    dls.setup(effects="none")
    projection = silent(dls.PPUSynapse(restless, 640.5, 4095.0, weight_bits=12))
    assert values(projection, "weight") == pytest.approx(640.5)
    dls.get_chips()[0].write("weight", (1, 0), 32)
    assert values(projection, "weight") == pytest.approx(672)
