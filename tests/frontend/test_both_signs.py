"""Lists with weights of both signs, as snn_toolbox builds them. On NEST, each keeps its sign."""

import numpy as np
import pytest
from frontend_helpers import REST, ideal, neurons, voltages
from pyNN import errors

from pynn_neuromorph import dls_full as sim
from pynn_neuromorph import load_backend

ROWS = [(0, 0, 1.0, 1.0), (0, 1, -2.0, 1.0), (0, 2, 0.0, 1.0), (1, 0, -0.5, 2.0)]
MV_PER_NA = 3.149  # 10 ms after the spike, in pyNN.nest


def ends(**parameters):
    ideal(timestep=1.0)
    source = sim.Population(2, sim.SpikeSourceArray(spike_times=[[5.0], []]))
    return source, neurons(sim, 3, **parameters)


def felt_weights(cells):
    sim.reset()
    sim.run(20.0)
    return (voltages(cells)[15] - REST) / MV_PER_NA


def test_each_weight_acts_with_its_own_sign_also_from_a_saved_file(tmp_path):
    source, cells = ends()
    wires = sim.Projection(source, cells, sim.FromListConnector(ROWS))
    assert felt_weights(cells) == pytest.approx([1, -2, 0], abs=0.01)
    assert wires.get(["weight", "delay"], "list") == ROWS and len(wires) == 4
    wires.save(["weight", "delay"], tmp_path / "layer")
    source, cells = ends()
    sim.Projection(source, cells, sim.FromFileConnector(tmp_path / "layer"))
    assert felt_weights(cells) == pytest.approx([1, -2, 0], abs=0.01)
    with pytest.raises(errors.ConnectionError, match=r"line \d: weights must be positive"):
        connector = sim.FromFileConnector(tmp_path / "layer")
        sim.Projection(source, cells, connector, receptor_type="excitatory")


def test_a_negative_weight_has_the_inhibitory_time_constant():
    source, cells = ends(tau_syn_I=10.0)
    synapse = sim.StaticSynapse(weight=np.array([[1.0, -2.0, 0.0]] * 2), delay=1.0)
    sim.Projection(source, cells, sim.AllToAllConnector(safe=False), synapse)
    slow = 20 * (np.exp(-9 / 20) - np.exp(-9 / 10)) / MV_PER_NA
    assert felt_weights(cells) == pytest.approx([1, -2 * slow, 0], abs=0.01)


def test_set_may_turn_signs_and_a_refused_value_changes_nothing():
    source, cells = ends()
    wires = sim.Projection(source, cells, sim.FromListConnector(ROWS))
    for weights in ([-1.0, 0.5, -0.25, 0.0], [0.0, -1.5, 0.25, 1.0], [2.0, 1.0, 0.5, 1.0]):
        wires.set(weight=weights)
        with pytest.raises(errors.ConnectionError, match="finite"):
            wires.set(weight=[-1.0, -1.0, -1.0, np.inf])
        assert felt_weights(cells) == pytest.approx(weights[:3], abs=0.01)
        assert wires.get("weight", "list", with_address=False) == pytest.approx(weights)
    wires[1].weight = -0.75
    assert felt_weights(cells) == pytest.approx([2, -0.75, 0.5], abs=0.01)
    assert wires.get("delay", "list", with_address=False) == [1.0, 1.0, 1.0, 2.0]


@pytest.mark.parametrize("chip", ["dls", "dls_full", "rolls", "sc28", "flann"])
def test_every_chip_holds_both_signs(chip):
    backend = load_backend(chip)
    backend.setup(timestep=1.0)
    source = backend.Population(1, backend.SpikeSourceArray())
    cells = backend.Population(2, backend.IF_curr_exp())
    connector = backend.FromListConnector([(0, 0, 1.0, 1.0), (0, 1, -1.0, 1.0)])
    weights = backend.Projection(source, cells, connector).get("weight", "array")
    assert weights[0] == pytest.approx([1, -1], rel=0.3)


def test_what_pynn_checks_is_still_refused_and_the_error_names_the_ways_out():
    source, cells = ends()
    synapse = sim.StaticSynapse(weight=np.array([[1.0, -2.0, 0.0]] * 2))
    with pytest.raises(errors.ConnectionError, match="of one sign.* projection for each sign"):
        sim.Projection(source, cells, sim.AllToAllConnector(), synapse)
    with pytest.raises(errors.ConnectionError, match="positive or zero for a conductance"):
        sim.Projection(source, sim.Population(3, sim.IF_cond_exp()), sim.FromListConnector(ROWS))
