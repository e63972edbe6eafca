"""Cell types that become another: Izhikevich's, and a PointNeuron's parts."""

import numpy as np
import pytest

from pynn_neuromorph import MappingError, dls_full

CURRENTS = np.array([4.5, 7.0, 10.0, 20.0, 40.0]) / 1000
REGULAR, FAST = {"a": 0.02, "d": 8.0}, {"a": 0.1, "d": 2.0}


def rates(sim, parameters, currents=CURRENTS, **options):
    sim.setup(timestep=0.1, **options)
    cells = sim.Population(len(currents), sim.Izhikevich(i_offset=currents, **parameters))
    cells.record("spikes")
    sim.run(1000.0)
    return np.array([len(train) for train in cells.get_data().segments[0].spiketrains])


def deviations(sim):
    return {d["parameter"]: d for d in sim.get_mapping().to_dict()["deviations"]}


@pytest.mark.parametrize("parameters", [REGULAR, FAST])
def test_izhikevich_cells_fire_as_in_nest(parameters):
    expected = rates(pytest.importorskip("pyNN.nest"), parameters)
    assert rates(dls_full, parameters, effects="none") == pytest.approx(expected, rel=0.2)
    assert deviations(dls_full)["neuron"]["realised"] == "AdEx"


def test_every_chip_keeps_the_rheobase_and_says_what_it_has_made(sim):
    """The resting state vanishes at I = 4, and NEST's regular-spiking cell has 23 Hz at 10."""
    below, above = rates(sim, REGULAR, np.array([0.0015, 0.01]), effects=["parameters"])
    assert below == 0 and 15 < above < 35
    assert deviations(sim)["neuron"]["requested"] == "Izhikevich"


def test_u_is_set_and_recorded_in_its_own_terms():
    dls_full.setup(effects="none")
    cells = dls_full.Population(2, dls_full.Izhikevich(), initial_values={"u": [-14.0, -5.0]})
    cells.record("u")
    dls_full.run(400.0)
    u = cells.get_data().segments[0].analogsignals[0].magnitude
    assert u[0] == pytest.approx([-14, -5]) and u[-1] == pytest.approx([-14, -14], rel=0.05)


def membrane(sim, cell_type, receptors, weights):
    sim.setup(effects="none")
    cell = sim.Population(1, cell_type)
    for time, receptor, weight in zip((2.0, 8.0, 14.0), receptors, weights):
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[time]))
        synapse = sim.StaticSynapse(weight=weight)
        sim.Projection(source, cell, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    cell.record("all")
    sim.run(25.0)
    return cell, {s.name: s.magnitude for s in cell.get_data().segments[0].analogsignals}


def test_a_point_neuron_is_the_type_that_its_parts_add_up_to(sim):
    whole = sim.IF_curr_exp(tau_m=10.0, tau_syn_E=3.0, tau_syn_I=6.0)
    _, expected = membrane(sim, whole, ("excitatory", "inhibitory"), (1.0, -2.0))
    current = sim.CurrExpPostSynapticResponse
    parts = sim.PointNeuron(
        sim.LIF(tau_m=10.0), GABA=current(tau_syn=6.0), NMDA=current(tau_syn=3.0)
    )
    cell, found = membrane(sim, parts, ("NMDA", "GABA"), (1.0, -2.0))
    assert np.ptp(found["v"]) > 1 and (found["v"] == expected["v"]).all()
    assert (found["GABA.isyn"] == expected["isyn_inh"]).all() and cell.get("GABA.tau_syn") == 6.0
    assert deviations(sim)["cell type"]["realised"] == "IF_curr_exp"


def test_equal_conductances_of_a_point_neuron_share_a_circuit():
    def response(sim):
        fast, slow = {"tau_syn": 1.0, "e_syn": 0.0}, {"tau_syn": 6.0, "e_syn": -80.0}
        receptors = {"a": sim.ExpPSR(**slow), "b": sim.ExpPSR(**fast), "c": sim.ExpPSR(**fast)}
        return sim.PointNeuron(sim.AdExp(), **receptors)

    whole = dls_full.EIF_cond_exp_isfa_ista(tau_syn_E=1.0, tau_syn_I=6.0, e_rev_I=-80.0)
    roles, weights = ("excitatory", "inhibitory", "excitatory"), (0.01, 0.02, 0.03)
    _, expected = membrane(dls_full, whole, roles, weights)
    _, found = membrane(dls_full, response(dls_full), "bac", weights)
    assert np.ptp(found["v"]) > 1 and (found["v"] == expected["v"]).all()


def test_parts_that_add_up_to_no_type_are_refused():
    sim, current = dls_full, dls_full.CurrExpPostSynapticResponse
    three = {name: current(tau_syn=time) for name, time in zip("abc", (1.0, 2.0, 3.0))}
    for receptors, message in ((three, "3 different receptors"), ({"a": sim.BetaPSR()}, "no type")):
        with pytest.raises(MappingError, match=message):
            membrane(sim, sim.PointNeuron(sim.LIF(), **receptors), (), ())
    del three["c"]
    with pytest.raises(MappingError, match="one time constant for each sign"):
        membrane(sim, sim.PointNeuron(sim.LIF(), **three), "ab", (1.0, 1.0))
