"""Bad graphs, options, batches and metadata."""

import json
from pathlib import Path

import nir
import numpy as np
import pytest
import torch
from training_graphs import accuracy, chain, dense, deployed, module, neurons, task, train

from pynn_neuromorph import MappingError, MappingWarning, from_nir, load_backend


def test_too_many_neurons_are_refused_with_the_limit():
    with pytest.raises(MappingError, match="has 73 neurons, but chips=1 allows 64 on dls"):
        module(dense(12, 70), "dls", chips=1)
    for chip in ("dls", "sc28"):
        assert module(dense(12, 70), chip).get_mapping().to_dict()["chips"] == 2


def test_a_graph_without_neurons_is_refused():
    with pytest.raises(MappingError, match="no neurons"):
        module(chain([2], fc=nir.Linear(np.ones((2, 2)))), "dls")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"chip_sead": 1}, TypeError, "no option 'chip_sead'. Did you mean 'chip_seed'"),
        ({"chip_seed": "all"}, ValueError, "chip_seed must be"),
        ({"fit": "fit.npz"}, ValueError, "can't take the option fit"),
        ({"reset": {"nobody": "value"}}, ValueError, "names 'nobody'"),
        ({"strict": True, "timestep": 0.1}, MappingError, "strict.*'hidden' trains with"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        module(dense(last_tau=3.0), "sc28", **options)


def test_wrong_shapes_and_nans_name_the_layer():
    graph = dense()
    graph.nodes["fc2"] = nir.Linear(np.ones((3, 7)))
    with pytest.raises(ValueError, match="'fc2'.*takes 7"):
        module(graph, "dls")
    model, x = module(dense(), "dls"), task(2)[0]
    with pytest.raises(ValueError, match=r"'input' takes counts of the shape \[sample, step, 12\]"):
        model(x[..., :5])
    with pytest.raises(ValueError, match="'input' takes whole numbers.* has nan"):
        model(x * torch.nan)
    for name, owner in (("log_tau_m", "last"), ("fc2_weight", "fc2")):
        model.get_parameter(name).data[-1] = torch.nan
        for use in (lambda: model(x), model.to_nir):
            with pytest.raises(ValueError, match=f"'{owner}'.* is no longer finite"):
                use()


@pytest.mark.parametrize("chip", ["dls", "flann"])
def test_empty_batches_and_weights_of_zero_have_gradients(chip):
    graph = chain([12], fc=nir.Linear(np.zeros((3, 12))), last=neurons("LI", 3))
    model = module(graph, chip).double()
    for shape in ((0, 5, 12), (2, 0, 12), (1, 1, 12)):
        output = model(torch.ones(shape))
        assert output.shape == (*shape[:2], 3) and output.dtype == torch.float64
        output.sum().neg().backward()
    assert (model.fc_weight.grad < 0).all()


@pytest.fixture(scope="module")
def model():
    return train(module(dense(), "dls", effects="weights"), 5)


def test_elsewhere_a_trained_graph_is_built_from_its_nodes(model):
    x = task(8)[0]
    with pytest.warns(MappingWarning, match="was trained for dls, so it is built from its nodes"):
        _, network = deployed(model.to_nir(), "dls_full", effects="none")
    with torch.no_grad():
        assert np.abs(network.run(x) - model(x).numpy()).mean() < 0.05 * model(x).std()


def test_other_options_or_weights_bring_a_warning(model):
    with pytest.warns(MappingWarning, match="was trained with timestep=1.0"):
        deployed(model.to_nir(), "dls", timestep=2.0)
    with pytest.warns(MappingWarning, match="was trained with substeps=1"):
        load_backend("dls").setup(timestep=1.0)
        from_nir(model.to_nir(), load_backend("dls"), 1.0, substeps=2)
    graph = model.to_nir()
    graph.nodes["fc2"].weight[:] = 0
    with pytest.warns(MappingWarning, match="has been changed since it was trained"):
        _, network = deployed(graph, "dls", effects="none")
    assert not network.run(task(2)[0]).any()


def test_another_die_or_a_new_place_in_a_graph_brings_a_warning(model):
    with pytest.warns(MappingWarning, match="trained on die 0, and may do worse on die 3"):
        deployed(model.to_nir(), "dls", chip_seed=3)
    assert (
        deployed(module(dense(), "dls", chip_seed="any").to_nir(), "dls", chip_seed=3)[1].notes
        == []
    )
    with pytest.warns(MappingWarning, match="nested graph 'inner' was trained alone"):
        deployed(chain([12], inner=model.to_nir()), "dls_full")
    graph = model.to_nir()
    graph.nodes["end"] = graph.nodes.pop("last")
    graph.edges = [tuple(name.replace("last", "end") for name in edge) for edge in graph.edges]
    with pytest.warns(MappingWarning, match="has been changed since"):
        deployed(graph, "dls")


def test_a_file_of_format_1_still_runs_as_it_was_trained():
    _, network = deployed(Path(__file__).parent / "format1.nir", "dls", chip_seed=3)
    assert network.notes == [] and accuracy(network.run) > 0.9


def test_damaged_or_newer_metadata_is_refused(model):
    def header_with(**changes):
        header = json.loads(model.to_nir().metadata["pynn_neuromorph"]["header"].tobytes())
        return np.frombuffer(json.dumps(header | changes).encode(), np.uint8)

    for key, value, message in (
        ("header", header_with(format=2), "newer format 2"),
        ("header", header_with(layers=[]), "damaged"),
        ("header", header_with(options={"speed": 1}), "damaged"),
        ("header", np.zeros(3), "damaged"),
        ("wiring0_cells", np.array([10**9]), "damaged"),
        ("layer0_tau_m", np.ones(3), "damaged"),
        ("layer0_millivolts", np.full(20, np.nan), "damaged"),
    ):
        graph = model.to_nir()
        graph.metadata["pynn_neuromorph"][key] = value
        with pytest.raises(ValueError, match=message):
            deployed(graph, "dls")
