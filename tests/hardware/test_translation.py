"""Every standard cell type runs on every chip, and what the chip changes is in the report."""

import numpy as np
import pytest

from pynn_neuromorph import MappingError

SHAPE = {"synaptic response"}
REVERSALS = {"e_rev_E", "e_rev_I"}
# What each type has beyond a leaky neuron with exponential currents.
FEATURES = {
    "IF_curr_exp": set(),
    "IF_curr_alpha": {"alpha"},
    "IF_curr_delta": {"jump"},
    "IF_cond_exp": {"conductance"},
    "IF_cond_alpha": {"conductance", "alpha"},
    "IF_facets_hardware1": {"conductance"},
    "IF_cond_exp_gsfa_grr": {"conductance", "adapting conductance"},
    "EIF_curr_exp_isfa_ista": {"adex"},
    "EIF_cond_exp_isfa_ista": {"conductance", "adex"},
    "EIF_cond_alpha_isfa_ista": {"conductance", "adex", "alpha"},
    "IF_constant_leak": {"jump", "constant leak"},
}


def expected_deviations(chip, features):
    names = set()
    if "alpha" in features or ("jump" in features) != (chip == "flann"):
        names |= SHAPE
    if "conductance" in features and chip != "dls_full":
        names |= REVERSALS
    if "adex" in features:
        names |= {"dls_full": set(), "rolls": set(), "flann": {"delta_T", "a"}}.get(
            chip, {"delta_T", "a", "b"}
        )
    if "adapting conductance" in features:
        names |= {"q_sfa", "tau_refrac"} | ({"b"} if chip in ("dls", "sc28") else set())
    if ("constant leak" in features) != (chip == "flann"):
        names |= {"tau_m", "v_rest"} if chip == "flann" else {"i_leak"}
    return names


@pytest.mark.parametrize("cell_type", FEATURES)
def test_what_is_not_native_is_reported(sim, cell_type):
    sim.setup(effects="none")
    sim.Population(2, getattr(sim, cell_type)(), label="cells")
    report = sim.get_mapping().to_dict()
    # PyNN's FACETS neuron is reset to below its rest, where F-LANN has its floor.
    floor = (
        {"v_reset"} if (report["chip"], cell_type) == ("flann", "IF_facets_hardware1") else set()
    )
    expected = expected_deviations(report["chip"], FEATURES[cell_type]) | floor
    assert {deviation["parameter"] for deviation in report["deviations"]} == expected
    for deviation in report["deviations"]:
        assert deviation["subject"] == "cells" and deviation["reason"]
        assert deviation["requested"] != deviation["realised"]


def test_every_type_fires_with_input_and_less_with_inhibition(sim):
    sim.setup()
    drive = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(1.0, 100.0)))
    populations = {}
    for cell_type, features in FEATURES.items():
        cells = populations[cell_type] = sim.Population(3, getattr(sim, cell_type)())
        weight = 0.05 if "conductance" in features else 3.0 if "jump" in features else 1.0
        against = 20 * weight if "conductance" in features else -weight
        for targets, receptor, size in ((cells[1:], 0, weight), (cells[2:], 1, against)):
            synapse, receptor = sim.StaticSynapse(weight=size), cells.receptor_types[receptor]
            sim.Projection(drive, targets, sim.AllToAllConnector(), synapse, receptor_type=receptor)
        cells.record("spikes")
    sim.run(100.0)
    for cell_type, cells in populations.items():
        silent, excited, inhibited = map(len, cells.get_data().segments[0].spiketrains)
        assert silent == 0 and excited > inhibited, cell_type


@pytest.mark.parametrize(
    ("cell_type", "weight", "charge"),
    [
        ("IF_curr_exp", 0.1, 0.1 * 2.0),
        ("IF_curr_alpha", 0.1, 0.1 * 2.0 * np.e),
        ("IF_curr_delta", 0.1, 0.1 * 0.5),
        ("IF_cond_exp", 1e-5, 1e-5 * 2.0 * 57.5),  # midway between rest and threshold
    ],
)
def test_a_spike_brings_the_same_charge_on_every_chip(sim, cell_type, weight, charge):
    sim.setup(effects="none")
    shape = {} if cell_type == "IF_curr_delta" else {"tau_syn_E": 2.0}
    kind = getattr(sim, cell_type)(cm=0.5, tau_m=1e10, **shape)
    cell = sim.Population(1, kind, initial_values={"v": -57.5})
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    sim.Projection(source, cell, sim.OneToOneConnector(), sim.StaticSynapse(weight=weight))
    cell.record("v")
    sim.run(60.0)
    v = cell.get_data().segments[0].analogsignals[0].magnitude[-1, 0]
    assert 0.5 * (v + 57.5) == pytest.approx(charge, rel=1e-3)


@pytest.mark.parametrize("cell_type", ["HH_cond_exp", "GIF_cond_exp"])
def test_a_type_without_a_counterpart_is_an_error_that_names_the_chips_own(sim, cell_type):
    sim.setup()
    with pytest.raises(MappingError, match=f"(?s)'squid'.*{cell_type}.*(integrate-and-fire|AdEx)"):
        sim.Population(1, getattr(sim, cell_type)(), label="squid")
        sim.run(1.0)
