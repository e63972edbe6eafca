"""Scripts for SpiNNaker. The names and the meanings are those of sPyNNaker 7.4."""

import sys
from importlib import import_module

import numpy as np
import pytest
from pyNN import errors

from pynn_neuromorph import MappingError, MappingWarning, dls_full
from pynn_neuromorph.scripts import run_script

MAIN = """ACSource AdditiveWeightDependence AllToAllConnector ArrayConnector Assembly CSAConnector
    Convolution ConvolutionConnector Cuboid DCSource DistanceDependentFormation
    DistanceDependentProbabilityConnector FixedNumberPostConnector FixedNumberPreConnector
    FixedProbabilityConnector FixedTotalNumberConnector FromFileConnector FromListConnector Grid2D
    Grid3D IF_cond_exp IF_curr_alpha IF_curr_delta IF_curr_exp IndexBasedProbabilityConnector
    Izhikevich KernelConnector LastNeuronSelection Line MultiplicativeWeightDependence
    NoisyCurrentSource NumpyRNG OneToOneConnector PoolDense PoolDenseConnector Population
    PopulationView Projection RandomByWeightElimination RandomDistribution RandomSelection
    RandomStructure STDPMechanism SmallWorldConnector Space SpiNNakerProjection Sphere SpikePairRule
    SpikeSourceArray SpikeSourcePoisson StaticSynapse StepCurrentSource StructuralMechanismSTDP
    StructuralMechanismStatic connect create distance end external_devices extra_models
    get_current_time get_machine get_max_delay get_min_delay get_time_step initialize
    list_standard_models name num_processes rank record reset run run_for run_until
    set_allow_delay_extensions set_number_of_neurons_per_core set_number_of_synapse_cores setup"""
EXTRA_CELLS = """IFCurDelta IFCurrExpCa2Adaptive Izhikevich_cond Izhikevich_cond_dual
    IF_curr_dual_exp"""
EXTRA_REFUSED = """IFCondExpStoc IF_curr_exp_sEMD IFCurrDeltaCa2Adaptive Neuromodulation
    WeightDependenceAdditiveTriplet PfisterSpikeTriplet RecurrentRule Vogels2011Rule StocExp
    StocExpStable StocSigma IFCurrDeltaFixedProb IFTruncDelta WeightChangeable WeightChanger"""


def signal(cells, name):
    return cells.get_data(name).segments[-1].filter(name=name)[0].magnitude


def pairs(p, connector, n_pre, n_post):
    ends = (p.Population(size, p.IF_curr_exp()) for size in (n_pre, n_post))
    return p.Projection(*ends, connector, p.StaticSynapse(9.0)).get("weight", "list")


@pytest.mark.parametrize(
    "line",
    [
        "import pyNN.spiNNaker as p",
        "from pyNN import spiNNaker as p",
        "import spynnaker8 as p; import spynnaker8.external_devices",
        "import spynnaker.pyNN as p; from spynnaker.pyNN.utilities import neo_convertor",
    ],
)
def test_each_import_gives_the_dialect_and_leaves_nothing_behind(tmp_path, line):
    (tmp_path / "script.py").write_text(f"{line}\nimport pyNN.nest as plain")
    found = run_script(tmp_path / "script.py", [], dls_full, "dls_full")
    assert set(MAIN.split()) <= set(found["p"].__all__) and found["p"].name().endswith("dls_full")
    assert found["plain"] is dls_full and not hasattr(dls_full, "extra_models")
    assert not [name for name in sys.modules if name.startswith(("spynn", "pyNN.spiNN"))]


def test_what_no_chip_has_is_refused_with_a_reason(p):
    refused = [getattr(p.extra_models, name) for name in EXTRA_REFUSED.split()]
    refused += [p.StructuralMechanismSTDP, p.Convolution, p.external_devices.SpikeInjector]
    refused += [lambda: p.external_devices.EIEIOType.KEY_16_BIT, lambda: p.get_machine().n_chips]
    refused += [lambda: p.extra_models.IF_curr_dual_exp(tau_syn_E2=50.0)]
    for use in refused:
        with pytest.raises(MappingError, match="does not run here: .{30}"):
            use()
    with pytest.raises(MappingError, match="only SpiNNaker has that to count"):
        p.Population(1, p.IF_curr_exp()).get_data("packets-per-timestep")
    for tool in ("spynnaker.pyNN.models", "spinn_front_end_common.utilities"):
        with pytest.raises(MappingError, match="SpiNNaker's own tools"):
            import_module(tool)


@pytest.mark.parametrize("weight", [0.7, -0.7])
def test_the_receptor_gives_the_sign(p, weight):
    source = p.Population(1, p.SpikeSourceArray([[9.0, 4.0]]), seed=1, constraints=None)
    cell = p.Population(1.0, p.IF_curr_exp(v=-64.0, v_rest=-64.0), additional_parameters={})
    synapse = p.StaticSynapse(weight, 0.0)
    wires = p.Projection(
        source, cell, p.AllToAllConnector(verbose=False), synapse, None, "inhibitory"
    )
    cell.record("all")
    p.run(30)
    assert signal(cell, "v").shape == (30, 1) and signal(cell, "v").max() == -64.0
    assert signal(cell, "v").min() < -66 and not signal(cell, "gsyn_exc").any()
    assert signal(cell, "gsyn_inh")[5, 0] == pytest.approx(0.7)
    assert wires.get(["weight"], "list", with_address=False) == [0.7]
    assert wires.get(["target", "delay"], "list", with_address=False) == [(0, 1.0)]


def test_a_negative_weight_excites_with_a_warning_and_other_scripts_keep_their_check(p):
    cell = p.Population(1, p.IF_curr_exp())
    with pytest.warns(MappingWarning, match="they excite"):
        p.Projection(cell, cell, p.OneToOneConnector(), p.StaticSynapse(weight=-1.0))
    with pytest.raises(errors.ConnectionError, match="negative or zero"):
        synapse = dls_full.StaticSynapse(weight=1.0)
        dls_full.Projection(cell, cell, dls_full.OneToOneConnector(), synapse, None, "inhibitory")


def test_an_additive_amplitude_is_a_weight_and_an_attribute(p):
    timing = p.SpikePairRule(20.0, 20.0, 0.5, 0.5)
    timing.A_plus = 0.02
    rule = p.STDPMechanism(timing, p.AdditiveWeightDependence(0.0, 0.2), weight=0.1, delay=2.0)
    assert (timing.A_plus, rule.tau_minus, rule.weight_dependence.w_max) == (0.02, 20.0, 0.2)
    before, kick = (p.Population(1, p.SpikeSourceArray([time])) for time in (5, 10))
    cell = p.Population(1, p.IF_curr_exp(tau_refrac=50.0))
    p.Projection(kick, cell, p.OneToOneConnector(), p.StaticSynapse(100.0))
    plastic = p.Projection(before, cell, p.OneToOneConnector(), rule)
    p.run(30)  # the neuron fires in the step of 11 ms, and the synapse sees that at 13
    ((weight, amplitude),) = plastic.get(["weight", "A_plus"], "list", with_address=False)
    assert (weight - 0.1, amplitude) == pytest.approx((0.02 * np.exp(-8 / 20), 0.02), rel=0.01)


def test_tables_views_and_states(p):
    p.Population(2, p.SpikeSourcePoisson(5.0, duration=None))
    cells = p.Population(3, p.IF_curr_exp, {"i_offset": [0.0, 0.0, 1.0]})
    cells.set_max_atoms_per_core(1)
    cells.record(["spikes", "v"])
    cells[1].set_state(v=-55.0)
    p.run(30)
    assert cells[2].i_offset == cells.get(["i_offset", "cm"])["i_offset"][2] == 1.0
    assert cells.spinnaker_get_data("spikes").tolist() == [[2, 27]]  # the step of 20·ln(4) ms
    assert cells.get_spike_counts() == {0: 0, 1: 0, 2: 1}
    assert cells.spinnaker_get_data("v")[30:32].ravel() == pytest.approx(
        [1, 0, -55, 1, 1, -65 + 10 * np.exp(-1 / 20)]
    )
    p.reset()
    p.run(2)
    assert cells[:2].spinnaker_get_data("v", as_matrix=True).tolist() == [[-65, -65]] * 2


def test_the_connectors_of_its_own(p):
    extra = p.extra_models
    expected = [(0, 1, 1.0), (1, 0, 2.0), (2, 3, 1.0), (3, 2, 2.0)]  # source by source
    assert pairs(p, extra.AllButMeConnector(2, [1.0, 2.0]), 4, 4) == expected
    assert pairs(p, extra.OneToOneOffsetConnector(-1, False, 2), 4, 4) == [(1, 0, 9), (3, 2, 9)]
    assert pairs(p, extra.OneToOneOffsetConnector(1, True), 2, 2) == [(0, 1, 9), (1, 0, 9)]
    assert pairs(p, p.IndexBasedProbabilityConnector("i > j"), 2, 2) == [(1, 0, 9)]
    kernel = p.KernelConnector((1, 4), (1, 2), (1, 3), [[1, 2, 3]], post_sample_steps_in_pre=(1, 2))
    assert pairs(p, kernel, 4, 2) == [(0, 0, 2), (1, 0, 3), (1, 1, 1), (2, 1, 2), (3, 1, 3)]


@pytest.mark.parametrize("name", EXTRA_CELLS.split())
def test_an_extra_cell_type_fires(p, name):
    cell = p.Population(1, getattr(p.extra_models, name)(i_offset=10.0))
    cell.record("all")
    p.run(50)
    assert cell.mean_spike_count() > 1 and signal(cell, "gsyn_exc").shape == (50, 1)


def test_a_variable_rate_follows_its_steps(p):
    kind = p.extra_models.SpikeSourcePoissonVariable([100, 400], [50, 150], [50, None])
    sources = p.Population(200, kind)
    sources.record("spikes")
    p.run(200)
    counts, _ = np.histogram(sources.spinnaker_get_data("spikes")[:, 1], np.arange(-0.5, 200, 50))
    assert counts == pytest.approx([0, 1000, 0, 4000], rel=0.1)


def test_a_spike_has_the_time_at_which_its_step_starts(p):
    """Scripts use the times as indices into an array with one entry for each step."""
    listed = p.Population(1, p.SpikeSourceArray([0.0, 4.0]), {})
    busy = p.Population(2, p.IF_curr_exp(i_offset=100.0, tau_refrac=0.0))
    random = p.Population(1, p.SpikeSourcePoisson(1e5))
    (listed + busy + random).record("spikes")
    p.run(5)
    trains = (listed + busy + random).get_data().segments[0].spiketrains
    assert [set(train.magnitude) for train in trains] == [{0, 4}, *[{0, 1, 2, 3, 4}] * 3]
    assert [train.annotations["source_id"] for train in trains][1:3] == busy.index_to_id([0, 1])


def test_a_synapse_type_may_have_a_value_for_each_listed_connection(p):
    cells = p.Population(2, p.IF_curr_exp())
    synapse = p.StaticSynapse([0.5, 0.25], [2.0, 3.0])

    def made(connector):
        return p.Projection(cells, cells, connector, synapse).get(["weight", "delay"], "list")

    assert made(p.FromListConnector([(1, 0), (0, 1)])) == [(0, 1, 0.25, 3), (1, 0, 0.5, 2)]
    assert made(p.OneToOneConnector()) == [(0, 0, 0.5, 2), (1, 1, 0.25, 3)]
    with pytest.warns(MappingWarning, match="1 of 2 listed connections"):
        assert made(p.FromListConnector([(2, 0), (0, 1)])) == [(0, 1, 0.25, 3)]
    with pytest.raises(errors.ConnectionError, match="1 connections, but .* has 2 values"):
        made(p.FromListConnector([(0, 0)]))


def test_a_count_may_be_a_whole_float_and_cores_are_ignored(p):
    p.IF_curr_exp.set_model_n_synapse_cores(1)
    p.SpikeSourcePoisson.set_model_max_atoms_per_dimension_per_core(8)
    assert len(pairs(p, p.FixedNumberPreConnector(4 / 2), 4, 3)) == 6


@pytest.mark.parametrize("name", ["nestml", "native_cell_type", "MultiCompartmentNeuron"])
def test_the_models_of_other_backends_are_refused_with_a_reason(name):
    assert not hasattr(dls_full, name)
    with pytest.raises(MappingError, match=f"dls_full has no {name}: its "):
        getattr(dls_full, name)


def test_importing_such_a_model_by_name_gives_the_reason_too(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from pyNN.neuron import NativeCellType")
    with pytest.raises(MappingError, match="has no NativeCellType: its circuits"):
        run_script(script, [], dls_full, "dls_full")
    script.write_text("from pyNN.neuron import Popluation")
    with pytest.raises(ImportError, match="Popluation"):
        run_script(script, [], dls_full, "dls_full")


def test_tset_is_set_and_a_connector_knows_its_space(p):
    cells, connector, space = p.Population(2, p.IF_curr_exp()), p.OneToOneConnector(), p.Space("x")
    cells.tset(v=-60.0)
    cells.tset("i_offset", [0.0, 0.5])
    p.Projection(cells, cells, connector, space=space)
    assert connector.space is space and cells[1].i_offset == 0.5
    assert cells[0].get_initial_value("v") == -60.0
