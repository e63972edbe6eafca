"""The compiled kernel on narrower processors, and its guards against a faulty circuit."""

import platform

import numpy as np
import pytest

from pynn_neuromorph import dls, ppu, rolls
from pynn_neuromorph.emulator.engines.base import NO_CURRENTS, Currents, Probe, Spikes
from pynn_neuromorph.emulator.engines.compiled.engine import CompiledEngine


def learn(sim):
    """With 21 neurons and 19 inputs, every loop has whole vectors and a remainder."""
    sim.setup(engine="compiled", chip_seed=2)
    inputs = sim.Population(19, sim.SpikeSourcePoisson(rate=60.0))
    cells = sim.Population(21, sim.EIF_curr_exp_isfa_ista(i_offset=1.5, b=0.01))
    if sim is dls:
        synapse = sim.PPUSynapse(ppu.bistable_stdp(), weight=0.1, w_max=0.2)
    else:
        synapse = sim.StopLearningSynapse(w_max=0.1, x=0.4)
    plastic = sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)
    cells.record("spikes")
    sim.run(300.0)
    trains = [train.magnitude.tolist() for train in cells.get_data().segments[0].spiketrains]
    return trains, plastic.get("weight", "list", with_address=False)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are for x86 processors")
@pytest.mark.parametrize("flags", ["-mno-avx512f", "-march=x86-64"])
@pytest.mark.parametrize("sim", [dls, rolls])
def test_narrower_vectors_give_the_same_result(sim, flags, monkeypatch):
    trains, weights = learn(sim)
    assert min(map(len, trains)) > 5 and len(set(weights)) > 1
    monkeypatch.setenv("NEUROMORPH_CXXFLAGS", flags)
    assert learn(sim) == (trains, weights)


@pytest.fixture
def circuit():
    learn(dls)
    return dls.simulator.state._emulation.circuit


@pytest.mark.parametrize(
    "array",
    [
        lambda circuit: circuit.routes.line,
        lambda circuit: circuit.routes.source,
        lambda circuit: circuit.routes.delay,
        lambda circuit: circuit.buses.of_line,
        lambda circuit: circuit.groups[0].neurons.keys,
        lambda circuit: circuit.pathways[0].targets,
        lambda circuit: circuit.pathways[0].first_synapse,
        lambda circuit: circuit.pathways[0].turns[-1],
    ],
)
@pytest.mark.parametrize("wrong", [-2, 2**30])
def test_a_wrong_index_in_a_circuit_is_caught(circuit, array, wrong):
    circuit.routes.delay = circuit.routes.delay.copy()  # equal ones are stored only once
    array(circuit)[-1] = wrong
    with pytest.raises(IndexError):
        CompiledEngine(circuit, 0)


@pytest.mark.parametrize("wrong", [-1, 40, 2**40])
def test_a_wrong_index_in_a_call_is_caught(circuit, wrong):
    one, index = np.ones(1, dtype=int), np.array([wrong])
    probe = Probe(circuit.groups[0].neurons, "v", index, 0, 1)
    current = Currents(one, np.ones((1, 1)), np.array([20]), index, np.zeros(1))
    for arguments in (
        ([Spikes(one, index)], NO_CURRENTS, []),
        ([], NO_CURRENTS, [probe]),
        ([], current, []),
    ):
        with pytest.raises(IndexError):
            CompiledEngine(circuit, 0).advance(5, *arguments)
