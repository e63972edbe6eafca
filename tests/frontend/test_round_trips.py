"""What `get()` and `save()` give can be given back, and mistakes on the way are named."""

import re

import numpy as np
import pytest
from frontend_helpers import ideal, neurons, pairs
from pyNN import errors

from pynn_neuromorph import MappingError, dls, flann, ppu, rolls, sc28

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")


def joined(sim, synapse, connector=None, inputs=3):
    sources = sim.Population(inputs, sim.SpikeSourcePoisson(rate=200.0))
    cells = neurons(sim, 2, i_offset=2.5)
    return sim.Projection(sources, cells, connector or sim.AllToAllConnector(), synapse)


def averaging(synapse, alpha=0):
    synapse.memory.rate = ppu.fraction(0.3) * (synapse.memory.rate - synapse.weight) + alpha


@pytest.mark.parametrize("effects", ["none", "all"])
@pytest.mark.parametrize(
    ("sim", "kind", "parameters"),
    [
        *((sim, "StopLearningSynapse", {"w_max": 0.1, "x": 0.4}) for sim in (rolls, sc28, flann)),
        (sc28, "ShortTermSynapse", {"weight": 0.3, "alpha": 0.0, "tau_u": np.inf}),
        (dls, "PPUSynapse", {"weight": 0.5, "period": 10.0}),
    ],
)
def test_a_plastic_projection_reads_back_unchanged(sim, kind, parameters, effects, tmp_path):
    rule = [averaging] * (kind == "PPUSynapse")
    sim.setup(effects=effects)
    saved = joined(sim, getattr(sim, kind)(*rule, **parameters))
    sim.run(150.0)
    saved.save("all", tmp_path / "saved.txt")
    names = saved.synapse_type.get_parameter_names()
    before = saved.get(names, "list")
    saved.set(**{name: saved.get(name, "array") for name in names})
    np.testing.assert_allclose(saved.get(names, "list"), before, rtol=1e-12)
    sim.setup(effects=effects)
    loaded = joined(sim, getattr(sim, kind)(*rule), sim.FromFileConnector(tmp_path / "saved.txt"))
    np.testing.assert_allclose(loaded.get(names, "list"), before, rtol=1e-12)


def test_memory_that_was_saved_unrounded_is_rounded_down_for_the_processor(tmp_path):
    dls.setup(effects="none")
    joined(dls, dls.PPUSynapse(averaging, rate=2.75))
    dls.save_configuration(tmp_path / "ideal.npz")
    dls.setup()
    projection = joined(dls, dls.PPUSynapse(averaging))
    dls.load_configuration(tmp_path / "ideal.npz")
    assert projection.get("rate", "list", with_address=False) == [2.0] * 6
    assert "2.75" in str(dls.get_mapping())


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("x", "1.5", "x must be from 0 to 1"), ("tau_u", "nan", "tau_u must be zero or more")],
)
def test_a_bad_learning_parameter_names_its_line(column, value, message, tmp_path):
    (path := tmp_path / "list.txt").write_text(f"i j {column}\n0 0 1\n0 1 {value}\n")
    sc28.setup()
    with pytest.raises(errors.InvalidParameterValueError, match=f"line 3: {message}"):
        joined(sc28, sc28.StopLearningSynapse(), sc28.FromFileConnector(path))


@pytest.mark.parametrize("names", ["weight", ["weight"]])
def test_a_saved_array_is_the_matrix_with_zeros_for_no_connection(names, tmp_path):
    sim = ideal()
    listed = sim.FromListConnector([(0, 1, 0.5, 1.0), (2, 0, 0.25, 1.0)])
    projection = joined(sim, sim.StaticSynapse(), listed)
    projection.save(names, path := tmp_path / "matrix.txt", format="array")
    with pytest.raises(ValueError, match="one parameter, not of weight, delay"):
        projection.save("all", path, format="array")
    assert np.loadtxt(path).tolist() == [[0, 0.5], [0, 0], [0.25, 0]]


@pytest.mark.parametrize("layout", ["list", "array"])
@pytest.mark.parametrize("sim", [dls, sc28, flann])
def test_scaling_the_weights_that_fit_keeps_those_connections(sim, layout):
    sim.setup(synapse_loss=True, effects=["capacity"])
    weights = sim.RandomDistribution("uniform", (1.0, 2.0), rng=sim.NumpyRNG(1))
    projection = joined(sim, sim.StaticSynapse(weight=weights), inputs=150)
    kept, before = pairs(projection), np.array(projection.get("weight", layout, with_address=False))
    projection.set(weight=before / 4)
    assert pairs(projection) == kept and len(kept) < 300
    np.testing.assert_allclose(projection.get("weight", layout, with_address=False), before / 4)


def test_nan_is_refused_for_a_connection_that_exists():
    sim = ideal()
    with pytest.raises(errors.ConnectionError, match="weights must be finite"):
        joined(sim, sim.StaticSynapse()).set(weight=np.full((3, 2), np.nan))


def test_an_array_without_axes_is_a_number():
    sim = ideal()
    projection = joined(sim, sim.StaticSynapse())
    projection.set(weight=np.array(0.5))
    assert projection.get("weight", "list", with_address=False) == [0.5] * 6


@pytest.mark.parametrize("selector", [slice(2, 2), [], np.zeros(3, bool), np.zeros(0, int)])
def test_an_empty_view_is_named(selector):
    with pytest.raises(ValueError, match="view of 'cortex' needs at least one cell"):
        neurons(ideal(), 3, label="cortex")[selector]


def test_an_array_of_the_wrong_shape_is_named():
    sim = ideal()
    with pytest.raises(ValueError, match=r"array for weight must have the shape \(3, 2\), not"):
        joined(sim, sim.StaticSynapse(weight=[0.1, 0.2]))


def test_a_single_cell_is_no_end_of_a_projection():
    sim = ideal()
    cells = neurons(sim, 2)
    with pytest.raises(errors.ConnectionError, match=r"not ID objects.*cells\[i : i \+ 1\]"):
        sim.Projection(cells, cells[0], sim.AllToAllConnector())


@pytest.mark.parametrize(("inputs", "offered"), [(64 * 256, True), (64 * 256 + 1, False)])
def test_a_larger_chip_is_offered_only_if_it_is_large_enough(inputs, offered):
    dls.setup()
    joined(dls, dls.StaticSynapse(weight=0.1), inputs=inputs)
    with pytest.raises(MappingError) as caught:
        dls.get_mapping()
    assert ("dls_full" in str(caught.value)) == offered


def test_a_small_departure_shows_in_the_digits():
    dls.setup(effects=["parameters"])
    neurons(dls, tau_m=20.000001)
    assert re.search(r"tau_m +20\.000001 +20 ", str(dls.get_mapping()))


@pytest.mark.parametrize("sim", [rolls, sc28])
def test_the_values_that_strict_offers_are_accepted(sim):
    sim.setup(strict=True)
    cells = neurons(sim)
    with pytest.raises(MappingError) as caught:
        sim.run(1.0)
    offered = re.findall(r"(\w+): [\d.]+ → ([\d.]+) ", str(caught.value))
    cells.set(**{name: float(value) for name, value in offered})
    assert sim.get_mapping().to_dict()["deviations"] == []
