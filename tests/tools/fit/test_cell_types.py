"""A search copes with each kind of neuron on each chip."""

import pytest
from fitting_bench import lab_for, searched

from pynn_neuromorph.scripts import CHIPS

# With a weight that makes it fire, from ten sources at 100 Hz.
WEIGHTS = {
    "Izhikevich": 8.0,
    "IF_curr_delta": 2.0,
    "IF_curr_alpha": 1.5,
    "IF_cond_alpha": 0.04,
    "IF_cond_exp_gsfa_grr": 0.01,
    "IF_facets_hardware1": 0.002,
    "EIF_cond_exp_isfa_ista": 0.01,
    "EIF_cond_alpha_isfa_ista": 0.004,
    "IF_constant_leak": 2.0,
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("chip", [chip for chip in CHIPS if chip != "dls_full"])
@pytest.mark.parametrize("name", WEIGHTS)
def test_a_fit_comes_near_the_count_of_spikes(name, chip):
    def layer(sim):
        inputs = sim.Population(10, sim.SpikeSourcePoisson(rate=100.0))
        cells = sim.Population(3, getattr(sim, name)())
        synapse = sim.StaticSynapse(weight=WEIGHTS[name])
        sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)
        sim.run(400.0)

    search = searched(lab_for(layer, chip))
    wanted = search.lab.taped.counts[10:13].sum()
    assert wanted > 10
    lab, draft = search.lab, search.best.draft
    trains = lab.run(draft, afresh=True) if draft else lab.run_as_written()
    assert trains.counts[10:13].sum() == pytest.approx(wanted, rel=0.2)
