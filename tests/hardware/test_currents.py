"""A current comes from the chip where it has one, and else from the host, through a synapse."""

import numpy as np
import pytest

from pynn_neuromorph import dls, dls_full, flann, rolls, sc28

EFFECTS = ["capacity", "parameters", "mismatch"]


def integrators(sim, n, **parameters):
    """Neurons whose membrane shows the charge that they get."""
    if sim is flann:
        return sim.Population(n, sim.IF_constant_leak(i_leak=0.0, v_floor=-90.0, **parameters))
    return sim.Population(n, sim.IF_curr_exp(tau_m=100.0, **parameters))


def currents(sim, cells):
    """From the slope of v in the next time step, less what the leak adds."""
    cells.initialize(v=-65.0)
    cells.record("v")
    sim.run(0.1)
    v = cells.get_data(clear=True).segments[0].analogsignals[0].magnitude
    return (v[-1] - v[-2]) / 0.1


def reported(sim):
    entries = sim.get_mapping().to_dict()["deviations"]
    return {entry["parameter"]: entry for entry in entries if not entry["rounding"]}


def spread_of_host_currents(sim):
    of_weight, of_tau = {
        dls: (0.025, 0.05),
        dls_full: (0.025, 0.05),
        rolls: (0.15, rolls.simulator.chip.neuron_mismatch),
        sc28: (0.1, 0.01),
        flann: (0.1, 0.0),
    }[sim]
    return np.hypot(of_weight, of_tau)


@pytest.mark.parametrize("amplitude", [2.0, -2.0])
@pytest.mark.parametrize("engine", ["compiled", "brian2"])
def test_a_current_source_has_the_mismatch_of_a_synapse(sim, engine, amplitude):
    sim.setup(effects=EFFECTS, engine=engine)
    cells = integrators(sim, 256)
    for _ in range(2):
        cells.inject(sim.DCSource(amplitude=amplitude / 2))
    got = currents(sim, cells) / amplitude
    assert got.mean() == pytest.approx(1, abs=0.03)
    assert got.std() == pytest.approx(spread_of_host_currents(sim), rel=0.2)
    assert reported(sim)["DCSource"]["effect"] == "parameters"


@pytest.mark.parametrize("chip", [dls, rolls, sc28, flann])
def test_an_offset_that_the_chip_lacks_passes_the_same_synapse(chip):
    wanted = np.linspace(-1.0, 1.0, 20)
    chip.setup(effects=EFFECTS)
    by_offset = currents(chip, integrators(chip, 20, i_offset=wanted))
    assert "spike train" in reported(chip)["i_offset"]["realised"]
    np.testing.assert_array_equal(chip.get_chips()[0].biases["host_current"][:20], wanted)
    chip.setup(effects=EFFECTS)
    cells = integrators(chip, 20)
    for cell, amplitude in zip(cells, wanted):
        cell.inject(chip.DCSource(amplitude=amplitude))
    np.testing.assert_allclose(currents(chip, cells), by_offset, atol=1e-9)


def test_an_ideal_chip_has_any_current(sim):
    sim.setup(effects="none", strict=True)
    cells = integrators(sim, 3, i_offset=[-1.0, 0.123456, 20.0])
    cells.inject(sim.DCSource(amplitude=0.5))
    np.testing.assert_allclose(currents(sim, cells), [-0.5, 0.623456, 20.5], rtol=1e-3)


def test_rolls_has_one_excitatory_current_for_a_chip():
    for chips, own, by_host in ((None, [[1.0], [1.5]], False), (1, [[1.0]], True)):
        rolls.setup(effects=EFFECTS, chips=chips)
        integrators(rolls, 2, i_offset=1.0), integrators(rolls, 2, i_offset=1.5)
        assert [chip.biases["I_dc"].tolist() for chip in rolls.get_chips()] == own
        assert ("i_offset" in reported(rolls)) == by_host
    rolls.setup(effects=EFFECTS)
    integrators(rolls, 2, i_offset=-1.0)
    assert "only excites" in reported(rolls)["i_offset"]["reason"]


def test_a_new_offset_moves_nothing_and_leaves_other_populations_their_current():
    rolls.setup(effects=EFFECTS)
    changed, other = (integrators(rolls, 5, i_offset=1.0) for _ in range(2))
    before = currents(rolls, other)
    changed.set(i_offset=0.5)
    np.testing.assert_allclose(currents(rolls, other), before)
    assert len(rolls.get_chips()) == 1 and "i_offset" in reported(rolls)
    of_changed = currents(rolls, changed)
    other.set(i_offset=0.5)
    np.testing.assert_allclose(currents(rolls, changed), of_changed)
    (changed + other).set(i_offset=0.5)  # together, they move the shared bias
    np.testing.assert_allclose(currents(rolls, other), before / 2, atol=0.02)
    assert "i_offset" not in reported(rolls)


def test_dls_full_has_a_current_for_each_neuron_within_a_range():
    dls_full.setup(effects=["parameters"])
    cells = integrators(dls_full, 2, i_offset=[0.123, -1.0])
    np.testing.assert_allclose(currents(dls_full, cells), [0.125, -1.0], rtol=1e-3)
    assert not reported(dls_full)
    cells.set(i_offset=8.0)
    np.testing.assert_allclose(currents(dls_full, cells), 8.0, rtol=1e-3)
    assert "5.115" in reported(dls_full)["i_offset"]["reason"]


@pytest.mark.parametrize(("chip", "inputs"), [(dls, 32), (sc28, 128), (flann, 128)])
def test_a_full_neuron_still_gets_its_current_and_the_report_says_so(chip, inputs):
    for n_sources in (inputs - 1, inputs):
        chip.setup(effects=EFFECTS)
        cell = integrators(chip, 1, i_offset=1.0)
        sources = chip.Population(n_sources, chip.SpikeSourceArray())
        chip.Projection(sources, cell, chip.AllToAllConnector(), chip.StaticSynapse(weight=0.1))
        assert currents(chip, cell) == pytest.approx(1, abs=0.3)
        assert ("none to spare" in reported(chip)["i_offset"]["reason"]) == (n_sources == inputs)
