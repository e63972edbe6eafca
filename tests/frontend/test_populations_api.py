"""Populations, views and assemblies: parameters, initial values and bad input."""

import gc

import numpy as np
import pytest
from frontend_helpers import REST, charging, ideal, neurons, signal, sources, trains, voltages
from pyNN import errors, mock

from pynn_neuromorph import MappingError, rolls


def test_parameters_take_numbers_lists_functions_and_distributions():
    sim = ideal()
    uniform = sim.RandomDistribution("uniform", (-70, -66), rng=sim.NumpyRNG(3))
    cells = neurons(
        sim, 3, cm=0.5, tau_m=[10, 20, 30], tau_refrac=lambda i: 1.0 + i, v_rest=uniform
    )
    assert cells.get("cm") == 0.5
    assert cells.get("cm", simplify=False).tolist() == [0.5] * 3
    np.testing.assert_allclose(cells.get(["tau_m", "tau_refrac"]), [[10, 20, 30], [1, 2, 3]])
    np.testing.assert_allclose(cells.get("v_rest"), np.random.RandomState(3).uniform(-70, -66, 3))


@pytest.mark.parametrize(
    ("selector", "chosen"),
    [
        (slice(1, None, 2), [1, 3]),
        ([0, 4], [0, 4]),
        ((2, 3), [2, 3]),
        (np.array([True, False, True, False, False]), [0, 2]),
    ],
)
def test_a_view_sets_records_and_injects_only_its_cells(selector, chosen):
    sim = ideal()
    cells = sim.Population(5, sim.IF_curr_exp())
    view = cells[selector]
    view.set(i_offset=[0.1, 0.2])
    view.inject(sim.DCSource(amplitude=0.1))
    view.record("v")
    sim.run(10)
    assert np.flatnonzero(cells.get("i_offset")).tolist() == chosen
    assert signal(cells).array_annotations["channel_index"].tolist() == chosen
    assert voltages(view)[-1] == pytest.approx(charging([0.2, 0.3], 10))


@pytest.mark.filterwarnings("ignore:The same random numbers")
def test_a_shared_generator_gives_the_values_that_it_gives_in_pynn():
    def draw(sim):
        sim.setup(effects="none")
        uniform = sim.RandomDistribution("uniform", (10, 20), rng=sim.NumpyRNG(3))
        first, second = (sim.Population(2, sim.IF_curr_exp(tau_m=uniform)) for _ in range(2))
        second.set(cm=uniform)
        return [first.get("tau_m"), *second.get(["tau_m", "cm"])]

    np.testing.assert_allclose(draw(ideal()), draw(mock))


def test_initial_values_draw_from_the_generator_in_turn():
    sim = ideal()
    uniform = sim.RandomDistribution("uniform", (-70, -60), rng=sim.NumpyRNG(3))
    both = neurons(sim, 2) + neurons(sim, 2)
    both.initialize(v=uniform)
    sim.run(1)
    assert voltages(both)[0] == pytest.approx(np.random.RandomState(3).uniform(-70, -60, 4))


def test_a_cell_outlives_the_scripts_name_for_its_population():
    cell = neurons(ideal(), 2, tau_m=7.0)[1]
    gc.collect()
    assert cell.tau_m == 7


def test_views_of_views_and_single_cells():
    sim = ideal()
    cells = neurons(sim, 6)
    cells[1:][::2][1:].set(tau_m=[7.0, 8.0])
    cells[0].tau_m = 5.0
    cells[2].set_initial_value("v", -61.0)
    assert cells.get("tau_m").tolist() == [5, 20, 20, 7, 20, 8]
    assert cells[3].tau_m == 7
    assert cells[2].get_initial_value("v") == -61
    assert cells.sample(3, sim.NumpyRNG(1)).size == 3


def test_an_assembly_spans_its_members():
    sim = ideal()
    first, second = neurons(sim, 2, label="first"), neurons(sim, 3, label="second")
    both = first + second[1:]
    both.set(i_offset=[0.1, 0.2, 0.3, 0.4])
    both.initialize(v=np.full(4, REST))
    sim.run(10)
    assert both.get("i_offset").tolist() == [0.1, 0.2, 0.3, 0.4]
    assert (both[-1], list(both[0, -2])) == (second[2], [first[0], second[1]])
    assert both.get_population("first") is first
    assert voltages(both)[-1] == pytest.approx(charging([0.1, 0.2, 0.3, 0.4], 10))
    assert len(trains(both)) == len(both.get_spike_counts()) == 4


def test_a_function_of_the_index_counts_through_an_assembly_member_by_member():
    sim = ideal()
    both = neurons(sim, 2) + neurons(sim, 2)
    both.set(tau_m=lambda i: 10.0 + i)
    assert both.get("tau_m").tolist() == [10, 11, 10, 11]  # as pyNN.common.Assembly.set does


def test_a_refused_value_leaves_every_member_of_an_assembly_unchanged():
    sim = ideal()
    both = neurons(sim, 1) + neurons(sim, 1)
    with pytest.raises(errors.InvalidParameterValueError):
        both.set(tau_m=[5.0, -1.0])
    assert both.get("tau_m") == 20


def test_set_initialize_and_inject_act_from_the_next_run():
    sim = ideal()
    cells = neurons(sim, 4)
    sim.run(10)
    cells[0:1].set(i_offset=0.2)
    cells[1:2].initialize(v=-55.0)
    cells[2:3].inject(sim.DCSource(amplitude=0.3))
    cells[3:4].set(v_rest=-60.0)
    sim.run(20)
    assert voltages(cells)[:100] == pytest.approx(REST)
    expected = [charging(0.2, 20), REST + 10 / np.e, charging(0.3, 20), -60 - 5 / np.e]
    assert voltages(cells)[-1] == pytest.approx(expected)


def test_cells_and_projections_can_be_added_between_runs(sim):
    sim.setup(effects="none")
    driver = neurons(sim, i_offset=2.0)
    sim.run(20)
    late = neurons(sim)
    sim.Projection(driver, late, sim.AllToAllConnector(), sim.StaticSynapse(weight=20.0))
    sim.run(30)
    assert float(signal(late).t_start) == 20
    assert trains(late)[0][0] > min(t for t in trains(driver)[0] if t >= 20)


def test_every_standard_model_fires_or_rests_on_every_chip(sim):
    sim.setup()
    made = [sources(sim, 2, getattr(sim, name)()) for name in sim.list_standard_models()]
    for cells in made:
        cells.record("all")
        if cells.injectable:
            cells.inject(sim.DCSource(amplitude=10.0))
    sim.run(30)
    for cells in made:
        segment = cells.get_data().segments[0]
        assert all(np.isfinite(recorded).all() for recorded in segment.analogsignals)
        assert len(segment.analogsignals) == len(cells.celltype.recordable) - 1
        assert not cells.injectable or cells.mean_spike_count() > 0
        assert type(cells.celltype).__name__ in cells.describe()


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"tau_m": -1.0}, errors.InvalidParameterValueError, "'cells': tau_m must be above zero"),
        ({"tau_syn_E": np.nan}, errors.InvalidParameterValueError, "tau_syn_E must be a finite"),
        ({"cm": [1.0, 0.0]}, errors.InvalidParameterValueError, "cm must be above zero, but is 0"),
        ({"i_offset": np.inf}, errors.InvalidParameterValueError, "i_offset must be a finite"),
        ({"tau_refrac": -1}, errors.InvalidParameterValueError, "tau_refrac must be zero or more"),
        ({"v_reset": -40.0}, errors.InvalidParameterValueError, "v_reset must be below"),
        ({"tau_m": [1.0, 2.0, 3.0]}, errors.InvalidDimensionsError, "2 cells, but tau_m has"),
        ({"tau_m": "ten"}, errors.InvalidParameterValueError, "tau_m"),
        ({"tau_m": None}, errors.InvalidParameterValueError, "tau_m"),
        ({"tau": 1.0}, errors.NonExistentParameterError, "tau"),
    ],
)
def test_bad_parameters_are_refused_and_leave_no_trace(parameters, error, message):
    sim = ideal()
    with pytest.raises(error, match=message):
        neurons(sim, 2, label="cells", **parameters)
    cells = neurons(sim, 2, label="cells")
    with pytest.raises(error, match=message):
        cells.set(v_rest=-60.0, **parameters)
    sim.run(1)
    assert (cells.first_id, cells.get("v_rest")) == (0, REST)


@pytest.mark.parametrize(
    ("values", "error"),
    [
        ({"u": 0.0}, errors.NonExistentParameterError),
        ({"v": np.nan}, errors.InvalidParameterValueError),
        ({"v": [1.0, 2.0, 3.0]}, errors.InvalidDimensionsError),
    ],
)
def test_bad_initial_values_are_refused(values, error):
    with pytest.raises(error, match=next(iter(values))):
        neurons(ideal(), 2).initialize(**values)


def test_a_population_needs_cells():
    with pytest.raises(ValueError, match="at least one cell"):
        neurons(ideal(), 0)


@pytest.mark.parametrize("name", ["HH_cond_exp", "GIF_cond_exp"])
def test_a_type_without_counterpart_names_what_the_chip_offers(sim, name):
    sim.setup()
    with pytest.raises(MappingError, match=f"'cells' is of type {name}.*IF_curr_"):
        sim.Population(1, getattr(sim, name)(), label="cells")


def test_cells_of_another_setup_or_chip_are_refused():
    old = neurons(ideal(), label="old")
    sim = ideal()
    rolls.setup()
    for stranger in (old, neurons(rolls, label="old")):
        with pytest.raises(errors.ConnectionError, match="'old'"):
            sim.Projection(stranger, neurons(sim), sim.AllToAllConnector())
        with pytest.raises(ValueError, match="'old'"):
            sim.DCSource().inject_into(stranger)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_procedural_calls(tmp_path):
    sim = ideal()
    source = sim.create(sim.SpikeSourceArray(spike_times=[1.0]))
    cells = sim.create(sim.IF_cond_exp, {"tau_m": 10.0}, n=2)
    sim.set(cells, tau_m=15.0)
    sim.initialize(cells, v=-60.0)
    sim.connect(source[0], cells[1], weight=0.01, delay=2.0)
    sim.record_v(cells, str(tmp_path / "v.pkl"))
    sim.record_gsyn(cells[1], str(tmp_path / "g.pkl"))
    sim.run(15)
    sim.end()
    assert voltages(cells)[-1, 0] == pytest.approx(REST + 5 / np.e)
    assert signal(cells, "gsyn_exc").max() == pytest.approx(0.01, rel=0.03)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.pkl", "v.pkl"]
