"""A membrane has rails, and its rest and reset vary between neurons."""

import numpy as np
import pytest

from pynn_neuromorph import dls, dls_full, rolls, sc28


def trace(cells):
    return cells.get_data().segments[0].analogsignals[0].magnitude


def after_a_huge_spike(sim, weight, effects):
    sim.setup(effects=effects)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    cell = sim.Population(1, sim.IF_curr_exp(tau_refrac=0.0))
    synapse = sim.StaticSynapse(weight=weight)
    receptor = "inhibitory" if weight < 0 else "excitatory"
    sim.Projection(source, cell, sim.OneToOneConnector(), synapse, receptor_type=receptor)
    cell.record("v")
    sim.run(15.0)
    return trace(cell)


@pytest.mark.parametrize(
    ("chip", "rail"), [(dls, -128), (dls_full, -128), (rolls, -95), (sc28, -95)]
)
def test_inhibition_stops_at_the_rail_and_is_reported(chip, rail):
    assert after_a_huge_spike(chip, -1000.0, "none").min() < -3000
    v = after_a_huge_spike(chip, -1000.0, "all")
    assert v.min() == pytest.approx(rail)
    (entry,) = [d for d in chip.get_mapping().to_dict()["deviations"] if "rail" in d["parameter"]]
    assert entry["realised"] == np.count_nonzero(v == v.min())


def test_a_membrane_that_waits_for_its_comparator_stops_at_the_upper_rail():
    assert after_a_huge_spike(sc28, 1000.0, "all").max() == pytest.approx(-50 + 2 * 15)


@pytest.mark.parametrize("chip", [dls, dls_full, rolls, sc28])
def test_rest_and_reset_vary_by_half_as_much_as_the_threshold(chip):
    chip.setup(effects=["mismatch"], assumptions={"neuron_mismatch": 0.04})
    cells = chip.Population(1024, chip.IF_curr_exp(tau_m=2.0, tau_refrac=2.0, v_reset=-70.0))
    cells.initialize(v=0.0)
    cells.record("v")
    chip.run(30.0)
    reset, rest = trace(cells)[[5, -1]]
    assert [reset.mean(), rest.mean()] == pytest.approx([-70, -65], abs=0.1)
    assert [reset.std(), rest.std()] == pytest.approx([0.5 * 0.04 * 20] * 2, rel=0.15)
    assert abs(np.corrcoef(reset, rest)[0, 1]) < 0.2
