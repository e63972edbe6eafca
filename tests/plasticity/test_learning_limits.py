"""Jumps and drifts have ranges, and many synapses share the switch that freezes them."""

import numpy as np
import pytest
from bistable_helpers import connect_all, deviations, neurons, on_each_chip, sources

from pynn_neuromorph import flann, rolls, sc28

ALWAYS_UP = {"theta_v": -100.0, "ca_up_min": -1.0, "ca_down_min": -1.0, "w_max": 1e-3}


def states(projection, name="x"):
    return np.array(projection.get(name, "list", with_address=False))


@on_each_chip
@pytest.mark.parametrize("effects", [["parameters"], "none"])
def test_no_drift_is_slower_than_the_smallest_bias(sim, effects):
    sim.setup(1.0, effects=effects)
    synapse = sim.StopLearningSynapse(x=0.4, drift_down=1e-15)
    projection = connect_all(sim, sources(sim, [[]]), neurons(sim, 1), synapse)
    sim.run(1000.0)
    slowest = 15 / 255 / 1.8 if sim is rolls else 0.03  # 15 pA / 255 into 1 pF, over 1.8 V
    limited = effects != "none"
    assert states(projection) == pytest.approx(0.4 - slowest * limited, abs=1e-4)
    assert any(not entry["rounding"] for entry in deviations(sim, "drift_down")) == limited


@on_each_chip
def test_a_jump_is_zero_or_at_least_the_smallest(sim):
    sim.setup(effects=["parameters"])
    synapse = sim.StopLearningSynapse(jump_up=1e-15, jump_down=0.0)
    projection = connect_all(sim, sources(sim, [[]]), neurons(sim, 1), synapse)
    assert projection.get(["jump_up", "jump_down"], "list") == [(0, 0, 0.001, 0.0)]
    assert deviations(sim, "jump_up") and not deviations(sim, "jump_down")


@on_each_chip
def test_synapses_are_frozen_together(sim):
    sim.setup(effects=["parameters"])
    synapse = sim.StopLearningSynapse(jump_up=0.9, **ALWAYS_UP)
    projection = connect_all(sim, sources(sim, [[1.0, 6.0]] * 2), neurons(sim, 2), synapse)
    projection.set(learning=False)
    sim.run(5.0)
    assert not states(projection).any() and not deviations(sim, "learning")
    projection.set(learning=np.array([[1.0, 0.0], [0.0, 0.0]]))
    sim.run(5.0)
    learned = [[1, 0], [1, 0]] if sim is sc28 else [[1, 1], [1, 1]]
    np.testing.assert_array_equal(projection.get("x", "array") > 0.5, learned)
    np.testing.assert_array_equal(projection.get("learning", "array"), learned)
    (entry,) = deviations(sim, "learning")
    assert (entry["requested"], entry["realised"], entry["rounding"]) == (0, 1, False)


def test_static_excitation_on_a_flann_chip_that_learns_is_reported():
    flann.setup()
    inputs, cell = sources(flann, [[]]), neurons(flann, 1)
    plastic = connect_all(flann, inputs, cell, flann.StopLearningSynapse())
    connect_all(flann, inputs, cell, flann.StaticSynapse(weight=1.0), label="teacher")
    assert [entry["subject"] for entry in deviations(flann, "held by the host")] == ["teacher"]
    plastic.set(learning=False)
    assert not deviations(flann, "held by the host")
