"""Files that the first release wrote, of networks that the mapper would now place otherwise."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import released
from released import NETWORKS, build, weights

FIXTURES = Path(__file__).parent / "fixtures"
pytestmark = [
    pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning"),
    pytest.mark.filterwarnings("error:.*(mapped anew|undoes your writes)"),
]


def saved(network, part=""):
    return dict(np.load(FIXTURES / f"{network.__name__}-format-1{part}.npz"))


def loaded(network, **options):
    sim, projections = build(network, **options)
    sim.load_configuration(FIXTURES / f"{network.__name__}-format-1.npz")
    return sim, projections


def assert_whole(network, sim, projections):
    entries, chips = saved(network), sim.get_chips()
    assert len(chips) == sum(name.endswith("/cells") for name in entries)
    for number, chip in enumerate(chips):
        np.testing.assert_array_equal(chip.cells, entries[f"core{number}/cells"])
        for part in ("source", "address"):
            np.testing.assert_array_equal(chip.routes[part], entries[f"core{number}/routes/{part}"])
        for name in chip.registers.keys() - {"adaptation"}:
            expected = entries[f"core{number}/registers/{name}"]
            np.testing.assert_array_equal(chip.registers[name], expected, err_msg=name)
    for name, values in weights(projections).items():
        np.testing.assert_allclose(values, saved(network, "-weights")[name], rtol=1e-9)
    for number, projection in enumerate(projections):
        if (entry := f"projection{number}/parameters/x") in entries:
            states = projection.get("x", "list", with_address=False)
            np.testing.assert_allclose(states, entries[entry])


def reported(sim):
    deviations = sim.get_mapping().to_dict()["deviations"]
    return {entry["parameter"] for entry in deviations if not entry["rounding"]}


@pytest.mark.parametrize("network", NETWORKS)
def test_a_file_opens_whole_and_can_be_run_reset_and_saved_again(network, tmp_path):
    sim, projections = loaded(network)
    assert_whole(network, sim, projections)
    sim.run(50.0)
    sim.reset()
    assert_whole(network, sim, projections)
    sim.save_configuration(tmp_path / "again")
    sim, projections = build(network)
    sim.load_configuration(tmp_path / "again")
    assert_whole(network, sim, projections)


@pytest.mark.parametrize(
    ("network", "departures"),
    [
        (
            released.rolls_offsets_and_levels,
            {"i_offset", "drift_down", "learning", "weight levels"},
        ),
        (released.sc28_time_constants, {"i_offset", "U", "synaptic time constants"}),
        (released.dls_gains_and_loss, {"i_offset", "eta_plus", "eta_minus", "synapses"}),
    ],
)
def test_what_the_silicon_lacks_of_a_file_is_reported(network, departures):
    sim, _ = loaded(network)
    assert departures <= reported(sim)


def test_a_bias_out_of_range_takes_the_nearest_setting():
    _, (_, learner, _) = loaded(released.rolls_offsets_and_levels)
    least = 15e-12 / 255 / 1.8e-12 / 1000  # per ms: the smallest current over the state's charge
    np.testing.assert_allclose(learner.get("drift_down", "array"), least)


def test_new_weights_get_only_the_levels_that_the_silicon_has():
    sim, (fixed, *_) = loaded(released.rolls_offsets_and_levels)
    sim.run(1.0)
    fixed.set(weight=2 * np.abs(fixed.get("weight", "array")))
    low, one, other, high = sim.get_chips()[0].biases["weight_levels"][0]
    assert low + high == pytest.approx(one + other)
    assert "weight levels" not in reported(sim)


def test_neurons_that_shared_their_neighbours_adaptation_keep_it():
    sim, _ = loaded(released.flann_shared_adaptation)
    (chip,) = sim.get_chips()
    assert saved(released.flann_shared_adaptation)["core0/registers/adaptation"][:6].sum() == 3
    assert chip.biases["b"][0] > 0 and chip.registers["adaptation"][:6].all()


def test_a_newer_limit_that_changes_the_result_brings_one_warning(tmp_path):
    def causes(sim):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sim.run(1.0), sim.reset(), sim.run(1.0)
        return [str(w.message) for w in caught if "earlier version" in str(w.message)]

    sim, _ = loaded(released.rolls_uniform_weights)  # its current is the chip's own
    assert not causes(sim)
    exact = {"assumptions": {"smooth_step": 0.001}}  # so that jumps of 0.1 mV count
    sim, _ = loaded(released.flann_shared_adaptation, **exact)
    (message,) = causes(sim)
    assert "flann_shared_adaptation" in message and "single events" in message
    sim.save_configuration(tmp_path / "again")
    sim, _ = build(released.flann_shared_adaptation, **exact)
    sim.load_configuration(tmp_path / "again")
    assert not causes(sim)
