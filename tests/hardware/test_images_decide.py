"""A chip does what its image says: all of the image acts, and nothing else does."""

import numpy as np
import pytest
from busy_chips import behave, build
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from pynn_neuromorph import flann, rolls

# What `biases` shows, though the silicon has no such bias.
SCHEDULE = {"synapse_program", "synapse_period", "synapse_turn"}
DELAYS = {"recurrent_delay", "learning_recurrent_delay"}
ONLY_SHOWN = {
    "dls": SCHEDULE,
    "dls_full": SCHEDULE,
    "rolls": {"weight_levels", *DELAYS},
    "sc28": {"tau_syn_E", "tau_syn_I"},
    "flann": {"recurrent_delay"},
}


def only_shown(sim):
    return ONLY_SHOWN[sim.__name__.rpartition(".")[2]]


def another_value(chip, name):
    if name in chip.registers:
        return chip.registers[name] ^ 1
    values = chip.biases[name]
    if name == "v_spike":  # the upswing passes its last millivolts within one time step
        return values - 8.0
    if name.startswith(("v_", "e_rev", "theta_v")):
        return values + 2.0
    if name.startswith("ca_"):  # closes the window, wherever the calcium happens to be
        return values * (100 if name.endswith("min") else 0.01)
    return {"learning": 0 * values, "host_current": values + 0.2}.get(name, 0.7 * values)


def test_writing_any_register_or_bias_acts(sim):
    network = build(sim)
    (chip,) = sim.get_chips()
    names = {*chip.registers, *chip.biases}
    assert not [name for name, values in chip.biases.items() if np.isnan(values).all()]
    for name in only_shown(sim):
        with pytest.raises(ValueError, match=f"'{name}' cannot be written: it"):
            chip.write(name, ..., 1.0)
    usual, idle = behave(sim, *network), []
    np.testing.assert_array_equal(behave(sim, *build(sim)), usual)
    for name in sorted(names - only_shown(sim)):
        network = build(sim)
        (chip,) = sim.get_chips()
        chip.write(name, ..., another_value(chip, name))
        behaviour = behave(sim, *network)
        assert np.isfinite(behaviour).all(), name
        idle += [name] * np.allclose(behaviour, usual, rtol=0, atol=1e-4)
    assert idle == []


@pytest.mark.parametrize(
    ("sim", "name"), [(flann, "recurrent_delay"), *((rolls, name) for name in sorted(DELAYS))]
)
def test_a_chip_without_fixed_timing_has_delays_to_write(sim, name):
    effects = ["capacity", "weights", "parameters", "mismatch", "noise"]
    usual = behave(sim, *build(sim, effects=effects))
    network = build(sim, effects=effects)
    sim.get_chips()[0].write(name, ..., 3.0)
    assert not np.allclose(behave(sim, *network), usual, rtol=0, atol=1e-4)


def at_random(seed):
    """Another value for each parameter, and the same one for each use of a shared bias."""

    def vary(name, value):
        rng = np.random.default_rng([seed, *name.encode()])
        if name == "learning":
            return bool(rng.integers(2))
        if name == "x":
            return rng.integers(2, size=np.shape(value)).astype(float)[()]
        if name.startswith(("v_", "e_rev", "theta_v")):
            return value + rng.uniform(-2, 2)
        return value * rng.uniform(0.7, 1.3)

    return vary


def image_of(chip):
    parts = {"cells": chip.cells, "routes": chip.routes.tolist()}
    return {**parts, **chip.registers, **chip.biases}


@settings(
    max_examples=6,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.integers(0, 2**32), min_size=3, max_size=3, unique=True))
def test_networks_with_equal_images_behave_alike(sim, seeds):
    """Two scripts agree in no weight and no parameter. One is then given the other's image."""
    die, first, second = seeds
    network = build(sim, at_random(first), chip_seed=die)
    image = image_of(sim.get_chips()[0])
    expected = behave(sim, *network)
    assert not np.allclose(behave(sim, *build(sim, at_random(second), chip_seed=die)), expected)

    network = build(sim, at_random(second), chip_seed=die)
    (chip,) = sim.get_chips()
    assume(chip.routes.tolist() == image["routes"])
    for name in sorted({*chip.registers, *chip.biases} - only_shown(sim)):
        chip.write(name, ..., image[name])
    for name, values in image_of(chip).items():
        np.testing.assert_allclose(values, image[name], rtol=1e-9, err_msg=name)
    np.testing.assert_allclose(behave(sim, *network), expected, rtol=0, atol=1e-6)
