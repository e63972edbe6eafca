"""Writes to biases and to the adaptation bit: their effect, their limits and their life."""

import numpy as np
import pytest

from pynn_neuromorph import MappingWarning, dls, dls_full, flann, ppu, rolls, sc28


def intervals(cells):
    trains = cells.get_data().segments[-1].spiketrains
    return [np.diff(train.magnitude) for train in trains]


def driven(sim, size=1, **options):
    """Neurons that fire every 20·ln(4) ms, besides their refractory period."""
    sim.setup(**options)
    cells = sim.Population(size, sim.IF_curr_exp(i_offset=1.0, tau_refrac=2.0))
    cells.record("spikes")
    return cells, sim.get_chips()[0]


@pytest.mark.parametrize("sim", [dls, dls_full, rolls, sc28])
def test_a_written_threshold_sets_the_rate_and_shows_in_the_population(sim):
    cells, chip = driven(sim, effects="none")
    sim.run(100.0)
    chip.write("v_thresh", ..., -55.0)
    sim.run(100.0)
    (gaps,) = intervals(cells)
    assert gaps[[0, -1]] == pytest.approx(2 + 20 * np.log([4, 2]), abs=0.11)
    assert cells.get("v_thresh") == -55.0


@pytest.mark.parametrize("effects", ["none", ["weights"]])
@pytest.mark.parametrize(
    ("sim", "name"),
    [(dls, "weight_step"), (rolls, "weight_biases"), (sc28, "weight_step")],
)
def test_a_weight_bias_scales_the_psp(sim, name, effects):
    sim.setup(effects=effects)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 101.0]))
    cell = sim.Population(1, sim.IF_curr_exp(tau_m=5.0, tau_syn_E=2.0))
    projection = sim.Projection(source, cell, sim.FromListConnector([(0, 0, 0.6, 1.0)]))
    cell.record("v")
    sim.run(100.0)
    (chip,) = sim.get_chips()
    chip.write(name, ..., chip.biases[name] / 4)
    sim.run(100.0)
    before, after = (
        cell.get_data().segments[0].analogsignals[0].magnitude[:2000].reshape(2, -1) + 65
    )
    np.testing.assert_allclose(after, before / 4, atol=1e-6)
    assert projection.get("weight", "array")[0, 0] == pytest.approx(0.15)
    projection.set(weight=0.6)
    assert projection.get("weight", "array")[0, 0] == pytest.approx(0.6)


def adapting(sim, b):
    sim.setup(effects="none")
    if sim is flann:
        kind = sim.IF_constant_leak(i_offset=1.0, b=b, tau_w=100.0)
    else:
        kind = sim.EIF_curr_exp_isfa_ista(i_offset=1.0, a=40 * b, b=b, tau_w=100.0)
    cells = sim.Population(2, kind)
    cells.record(["spikes", "w"])
    return cells


@pytest.mark.parametrize("sim", [dls_full, rolls, flann])
def test_a_neuron_without_its_adaptation_bit_fires_like_one_that_never_adapts(sim):
    cells = adapting(sim, 0.0)
    sim.run(300.0)
    steady, _ = intervals(cells)
    cells = adapting(sim, 0.05)
    sim.get_chips()[0].write("adaptation", (..., 0), 0)
    sim.run(300.0)
    cleared, kept = intervals(cells)
    np.testing.assert_allclose(cleared, steady)
    assert kept[-1] > 1.05 * steady[-1]


def test_adaptation_can_be_switched_on_for_a_neuron_that_had_none():
    cells, chip = driven(rolls, 2, effects="none")
    with pytest.raises(ValueError, match="'b' cannot act without 'tau_w'"):
        chip.write("b", ..., 0.05)
    chip.write("tau_w", ..., 100.0)
    chip.write("b", ..., 0.05)
    chip.write("adaptation", 1, 1)
    rolls.run(300.0)
    plain, adapted = intervals(cells)
    assert plain == pytest.approx(2 + 20 * np.log(4), abs=0.11)
    assert (np.diff(adapted[:3]) > 0).all()


def test_a_bias_takes_the_nearest_setting():
    _, chip = driven(rolls)
    chip.write("tau_syn_E", 0, 500.0)
    assert chip.biases["tau_syn_E"][0] == pytest.approx(25 / 0.7 / (15 / 255))  # the least current


def test_one_circuit_with_two_names_is_written_under_both():
    cells, chip = driven(dls)
    dls.Projection(cells, cells, dls.OneToOneConnector(), dls.PPUSynapse(ppu.causal_stdp()))
    chip.write("tau_plus", 0, 40.0)
    chip.write("eta_plus", 0, 600 / 32)  # figure 15
    assert (chip.biases["tau_minus"][0], chip.biases["eta_minus"][0]) == (40.0, 400 / 32)
    cells, chip = driven(flann)
    flann.Projection(cells, cells, flann.OneToOneConnector(), flann.StopLearningSynapse())
    chip.write("ca_down_min", 0, 1.0)
    assert chip.biases["ca_up_min"][0] == 1.0


@pytest.mark.parametrize(
    ("sim", "name", "index", "value", "cause"),
    [
        (rolls, "I_dc", 0, -1.0, "from 0 to inf, not -1"),
        (rolls, "drift_up", 0, 1e-15, "from 3.268e-05 to"),
        (rolls, "C_m", 0, 0.0, "above 0"),
        (rolls, "v_thresh", 0, np.nan, "finite values"),
        (rolls, "v_thresh", 0, "high", "holds numbers"),
        (rolls, "tau_m", ..., [1.0, 2.0, 3.0], "has the shape"),
        (rolls, "learning_levels", 1, -0.1, "from 0 to"),
        (rolls, "delta_T", 0, 1.0, "cannot act without 'v_spike'"),
        (sc28, "synapse_U", 0, 0.5, "one value for a group of 16 rows"),
        (sc28, "tau_psc", 7, 5.0, "not in use"),
        (sc28, "tau_psc", 0, 700.0, "to 600, not 700"),
    ],
)
def test_a_bad_write_is_refused_and_changes_nothing(sim, name, index, value, cause):
    cells, chip = driven(sim, 2)
    synapse = sim.StopLearningSynapse(U=0.3, alpha=0.3, tau_u=20.0, tau_R=20.0)
    sim.Projection(cells, cells, sim.AllToAllConnector(), synapse)
    before = dict(chip.biases)
    with pytest.raises(ValueError, match=f"bias '{name}'.*{cause}"):
        chip.write(name, index, value)
    np.testing.assert_equal(dict(chip.biases), before)


def test_a_write_lasts_until_the_script_sets_that_parameter_of_that_neuron():
    cells, chip = driven(dls, 2)
    dls.run(10.0)
    chip.write("v_thresh", slice(2), -55.0)
    cells.set(tau_m=10.0)
    dls.Projection(cells, cells, dls.OneToOneConnector(), dls.StaticSynapse(weight=0.1))
    dls.run(10.0)
    dls.reset()
    assert chip.biases["v_thresh"][:2].tolist() == [-55.0, -55.0]
    cells[:1].set(v_thresh=-50.0)
    assert chip.biases["v_thresh"][:2].tolist() == cells.get("v_thresh").tolist() == [-50.0, -55.0]


def test_a_write_that_a_change_undoes_brings_a_warning():
    cells, chip = driven(dls)
    dls.Projection(cells, cells, dls.OneToOneConnector(), dls.StaticSynapse(weight=0.063))
    chip.write("weight_step", (0, 0), 0.002)
    dls.Projection(cells, cells, dls.OneToOneConnector(), dls.StaticSynapse(weight=0.63))
    with pytest.warns(MappingWarning, match="undoes your writes to: weight_step"):
        assert chip.biases["weight_step"][0, 0] == pytest.approx(0.01)


def test_a_write_is_saved_and_stays_a_write(tmp_path):
    _, chip = driven(rolls)
    chip.write("I_dc", 0, 2.0)
    rolls.save_configuration(tmp_path / "chip")
    cells, chip = driven(rolls)
    rolls.load_configuration(tmp_path / "chip")
    cells.set(v_reset=-60.0)
    assert chip.biases["I_dc"].tolist() == [2.0]
    cells.set(i_offset=1.0)
    assert chip.biases["I_dc"].tolist() == [1.0]


def test_a_program_goes_on_from_a_written_threshold():
    def rise(synapse):
        synapse.neuron.v_thresh += 4  # steps of 0.25 mV

    cells, chip = driven(dls)
    dls.Projection(cells, cells, dls.OneToOneConnector(), dls.PPUSynapse(rise, period=100.0))
    dls.run(150.0)
    chip.write("v_thresh", 0, -60.0)
    dls.run(100.0)
    assert cells.get("v_thresh") == chip.biases["v_thresh"][0] == -59.0
