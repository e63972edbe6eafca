"""Each hardware limit, met and then exceeded."""

import numpy as np
import pytest

from pynn_neuromorph import MappingError, dls, dls_full, flann, rolls, sc28

NEURONS = {"dls": 64, "dls_full": 512, "rolls": 256, "sc28": 64, "flann": 128}
# The de-multiplexer of ROLLS can give one neuron the rows of all, and dls_full joins 64 circuits.
INPUTS = {"dls": 32, "dls_full": 256 * 64, "rolls": 256 * 256, "sc28": 128, "flann": 128}


def name(sim):
    return sim.__name__.rpartition(".")[2]


def neurons(sim, n, label="cortex", **parameters):
    kind = sim.IF_constant_leak if sim is flann else sim.IF_curr_exp
    return sim.Population(n, kind(**parameters), label=label)


def feed(sim, cells, weights, label="input", times=()):
    """A source for each weight, heard by all of the cells."""
    sources = sim.Population(len(weights), sim.SpikeSourceArray(spike_times=list(times)))
    synapse = sim.StaticSynapse(weight=np.tile(np.array(weights)[:, None], cells.size), delay=1.0)
    receptor = "inhibitory" if weights[0] < 0 else "excitatory"
    connector = sim.AllToAllConnector()
    return sim.Projection(sources, cells, connector, synapse, receptor_type=receptor, label=label)


def private_inputs(sim, n_cells, each):
    sources = sim.Population(n_cells * each, sim.SpikeSourceArray())
    pairs = [(source, source // each, 0.1, 1.0) for source in range(sources.size)]
    cells = neurons(sim, n_cells)
    return sim.Projection(sources, cells, sim.FromListConnector(pairs), label="private")


def report(sim):
    return sim.get_mapping().to_dict()


def deviation(sim, parameter):
    (found,) = [d for d in report(sim)["deviations"] if d["parameter"] == parameter]
    return found


def weights_of(projection):
    return np.array(projection.get("weight", "list", with_address=False))


def test_neurons(sim):
    most = NEURONS[name(sim)]
    sim.setup(chips=1)
    neurons(sim, most)
    assert report(sim)["usage"]["neurons"] == {"used": most, "available": most}
    neurons(sim, 1, "extra")
    with pytest.raises(MappingError, match=f"'extra'.* {most + 1} neurons.* {most} .*chips=2"):
        sim.run(1.0)


def test_fan_in(sim):
    most = INPUTS[name(sim)]
    sim.setup()
    feed(sim, neurons(sim, 1), np.linspace(1, 2, most))
    assert report(sim)["projections"][0]["realised"] == most
    sim.setup()
    feed(sim, neurons(sim, 1), np.linspace(1, 2, most + 2))
    message = f"'input' gives neuron 0 of 'cortex' {most + 2} synapses.* {most}.*synapse_loss=True"
    with pytest.raises(MappingError, match=message):
        sim.run(1.0)


def test_synapse_loss_drops_the_weakest_and_says_so(sim):
    most = INPUTS[name(sim)]
    sim.setup(synapse_loss=True, effects=["capacity"])
    cell = neurons(sim, 1)
    weights = np.random.default_rng(0).permutation(np.linspace(1, 2, most + 9))
    projection = feed(sim, cell, weights)
    kept = most + (sim is rolls)  # a virtual synapse takes one weight more
    lost = deviation(sim, "synapses")
    assert (lost["subject"], lost["requested"], lost["realised"]) == ("input", most + 9, kept)
    assert set(np.sort(weights)[-most:]) <= set(weights_of(projection))


@pytest.mark.parametrize(("chip", "rows"), [(dls, 32), (dls_full, 256)])
def test_a_dls_row_has_one_sign(chip, rows):
    chip.setup(chips=1)
    cells = neurons(chip, NEURONS[name(chip)])
    feed(chip, cells[:1], [0.1] * (rows - 4))
    feed(chip, cells[1:2], [-0.1] * 4)
    assert chip.get_chips()[0].registers["row_inhibitory"].sum() == 4
    feed(chip, cells[1:2], [-0.1])
    with pytest.raises(MappingError, match=f"{rows + 1} rows .*one sign.* has {rows}"):
        chip.run(1.0)


def test_a_dls_row_has_64_addresses():
    dls.setup(chips=1)
    private_inputs(dls, 64, 32)
    assert report(dls)["usage"]["addresses"] == {"used": 2048, "available": 2048}
    dls_full.setup(chips=1)
    private_inputs(dls_full, 512, 65)
    with pytest.raises(MappingError, match=r"'private'.*16640 sources.* 64 addresses.* has 256"):
        dls_full.run(1.0)


def test_an_sc28_row_is_one_source_for_the_whole_chip():
    sc28.setup(chips=1)
    private_inputs(sc28, 64, 2)
    assert report(sc28)["usage"]["rows"] == {"used": 128, "available": 128}
    sc28.setup(chips=1)
    private_inputs(sc28, 43, 3)
    with pytest.raises(MappingError, match="'private'.* 129 rows .* has 128"):
        sc28.run(1.0)
    sc28.setup()
    private_inputs(sc28, 43, 3)
    assert report(sc28)["chips"] == 2


def test_a_rolls_virtual_synapse_takes_any_number_of_inputs_at_one_weight():
    rolls.setup(chips=1)
    cell = neurons(rolls, 256)[:1]
    many = feed(rolls, cell, [0.25] * 1000)
    assert report(rolls)["usage"]["virtual synapses"]["used"] == 1
    assert weights_of(many).tolist() == [0.25] * 1000
    feed(rolls, cell, [0.5] * 256)
    assert report(rolls)["usage"]["synapses"]["used"] == 256
    feed(rolls, cell, [0.5])
    with pytest.raises(MappingError, match="needs 512 rows.*2 to each of 256 neurons.* has 256"):
        rolls.run(1.0)


def test_a_full_rolls_chip_has_no_rows_to_lend_and_drops_the_weakest():
    rolls.setup(chips=1, synapse_loss=True, effects=["capacity"])
    weights = np.random.default_rng(0).permutation(np.linspace(1, 2, 265))
    projection = feed(rolls, neurons(rolls, 129)[:1], weights)
    assert deviation(rolls, "synapses")["realised"] == 256 + 1  # with the virtual synapse
    assert set(np.sort(weights)[-256:]) <= set(weights_of(projection))


@pytest.mark.parametrize("chip", [rolls, flann])
def test_two_neurons_have_one_recurrent_synapse_and_a_second_goes_off_chip(chip):
    chip.setup()
    cells = neurons(chip, 2)
    chip.Projection(cells, cells, chip.FromListConnector([(0, 1, 0.1, 0.1)] * 2))
    (image,) = chip.get_chips()
    assert np.argwhere(image.registers["recurrent"]).tolist() == [[0, 1]]
    assert image.routes["source"].tolist() == [int(cells[0])]


@pytest.mark.parametrize(("sign", "on_flann"), [(1, 2), (-1, 1)])
def test_weight_levels(sim, sign, on_flann):
    levels = {"dls": 64, "dls_full": 64, "rolls": 4, "sc28": 16, "flann": on_flann}[name(sim)]
    sim.setup(effects=["weights"])
    asked = sign * np.linspace(0.001, 1, 200)
    realised = weights_of(feed(sim, neurons(sim, 1), asked))
    assert len(np.unique(realised)) == levels
    nearest = np.abs(asked[:, None] - np.unique(realised)).min(axis=1)
    np.testing.assert_allclose(np.abs(realised - asked), nearest, atol=1e-12)
    assert deviation(sim, "weight")["subject"] == "input"


@pytest.mark.parametrize(
    ("chip", "parameter", "values"),
    [
        *((chip, "v_reset", 1) for chip in (dls, rolls, sc28, flann)),
        *((chip, "v_thresh", 1) for chip in (rolls, sc28, flann)),
        *((rolls, parameter, 2) for parameter in ("tau_m", "tau_refrac")),
        *((dls, parameter, 16) for parameter in ("tau_m", "v_thresh")),
        (dls_full, "v_reset", 16),
    ],
)
def test_shared_biases(chip, parameter, values):
    chip.setup(chips=1)
    asked = {"v_reset": -65.0, "v_thresh": -55.0}.get(parameter, 5.0) + np.arange(16) / 2
    cells = neurons(chip, 16, **{parameter: asked})
    assert len(np.unique(cells.get(parameter))) == values
    if values < 16:
        assert "shared bias" in deviation(chip, parameter)["reason"]


def test_sc28_shares_biases_in_groups_of_16():
    sc28.setup(chips=1)
    groups = [neurons(sc28, 16, str(n), v_thresh=-50.0 - n) for n in range(4)]
    assert [group.get("v_thresh") for group in groups] == [-50, -51, -52, -53]
    sc28.setup(chips=1)
    groups = [neurons(sc28, 4, str(n), v_thresh=-50.0 - n) for n in range(5)]
    assert len({group.get("v_thresh") for group in groups}) == 4


@pytest.mark.parametrize(
    ("chip", "longest"),
    [(dls, 102.4), (dls_full, 102.4), (sc28, 600), (rolls, 25 / 0.7 / (15 / 255))],
)
def test_the_range_of_a_time_constant(chip, longest):
    chip.setup()
    assert neurons(chip, 1, tau_m=5000.0).get("tau_m") == pytest.approx(longest)
    assert "range" in deviation(chip, "tau_m")["reason"]


def test_neurons_have_one_latency_and_sources_keep_their_delay(sim):
    latency = {"dls": 1.0, "dls_full": 1.0, "sc28": 0.62}.get(name(sim), 0.1)
    sim.setup()
    cells = neurons(sim, 2)
    inner = sim.Projection(cells, cells, sim.FromListConnector([(0, 1, 0.1, 7.0)]))
    outer = feed(sim, cells[:1], [0.1])
    assert (inner.get("delay", "list"), outer.get("delay", "list")) == (
        [(0, 1, latency)],
        [(0, 0, 1.0)],
    )
    assert deviation(sim, "delay")["realised"] == latency


def counted_input(sim, n_sources, times):
    """How many events a neuron that does not leak has received, from moment to moment."""
    sim.setup(effects=["timing"])
    kind = sim.IF_constant_leak(i_leak=0) if sim is flann else sim.IF_curr_exp(tau_syn_E=1e12)
    cell = sim.Population(1, kind)
    feed(sim, cell, [1e-4] * n_sources, times=times)
    cell.record("v" if sim is flann else "isyn_exc")
    sim.run(5.0)
    signal = cell.get_data().segments[0].analogsignals[0].magnitude[:, 0]
    return np.rint((signal - signal[0]) / 1e-4)


@pytest.mark.parametrize("chip", [rolls, flann])
def test_a_bus_delays_what_exceeds_one_event_in_200_ns(chip):
    received = np.unique(counted_input(chip, 100, [1.0] * 12))
    assert received.tolist() == [0, 500, 1000, 1200]
    assert deviation(chip, "event delay")["realised"] == 700 + 200


@pytest.mark.parametrize("chip", [dls, dls_full])
def test_a_dls_row_takes_125_events_in_a_biological_ms(chip):
    received = counted_input(chip, 1, [1.0] * 250)
    assert received[[19, 29, 39, -1]].tolist() == [0, 125, 250, 250]
    assert deviation(chip, "event delay")["realised"] > 0


def test_an_sc28_row_registers_one_spike_a_cycle():
    received = counted_input(sc28, 1, [1.0, 1.2, 1.4, 2.0])
    arrivals = 0.1 * (np.flatnonzero(np.diff(received)) + 1)
    np.testing.assert_allclose(arrivals, [4 * 0.62, 5 * 0.62], atol=0.1)
    assert received[-1] == 2
    assert deviation(sc28, "events merged")["realised"] == 2
