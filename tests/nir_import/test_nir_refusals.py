"""A graph or a file that can't be built is refused by name, and leaves nothing behind."""

import sys

import h5py
import nir
import numpy as np
import pytest
from nir_graphs import DT, build, chain, graph_of, neurons

import pynn_neuromorph.dls_full as sim
from pynn_neuromorph import MappingError, from_nir, limits


def linear(n_in, n_out, value=1.0):
    return nir.Linear(np.full((n_out, n_in), value))


def convolution(channels, kernel):
    weight = np.ones((channels, 1, kernel, kernel))
    return nir.Conv2d(None, weight, 1, 0, 1, 1, np.zeros(channels))


def with_nodes(graph, **nodes):
    return graph_of(graph.nodes | nodes, graph.edges)


CELLS = neurons("LIF", 3)
WRONG = {
    r"'fc' \(Linear\) gets the shape \(3,\) from 'input', but .* takes 4": chain(
        [3], fc=linear(4, 3)
    ),
    r"'lif' \(LIF\) gets the shape \(5,\) from 'fc'": chain([3], fc=linear(3, 5), lif=CELLS),
    r"'lif' \(LIF\) gets the shape \(2,\) from 'back'": chain(
        [3], ("lif", "back"), ("back", "lif"), lif=CELLS, back=linear(3, 2)
    ),
    r"'output' .* declared as \(4,\)": with_nodes(chain([3]), output=nir.Output(np.array([4]))),
    r"'conv' .* takes 1 channels": chain([2, 5, 5], conv=convolution(2, 3)),
    r"'conv' .* kernel of \(7, 7\) does not fit": chain([1, 5, 5], conv=convolution(2, 7)),
    r"'fc' .* a bias of \(2,\)": chain([3], fc=nir.Affine(np.eye(3), np.ones(2))),
    r"'lif' \(LIF\): tau is 0.0005, which is shorter than the step": chain(
        [3], lif=neurons("LIF", 3, tau=DT / 2)
    ),
    r"'lif' \(CubaLIF\): tau_syn is -1": chain([3], lif=neurons("CubaLIF", 3, tau_syn=-1.0)),
    r"'lif' .* v_reset must lie below": chain([3], lif=neurons("LIF", 3, v_reset=1.0)),
    r"'fc' \(Linear\): weight must be finite": chain([3], fc=linear(3, 3, np.nan)),
    r"'fc' .* weight holds 1e\+300, which is too large": chain([3], fc=linear(3, 3, 1e300)),
    r"'wait' \(Delay\): a delay must be from 0": chain([1], wait=nir.Delay(np.array([-DT]))),
    r"names a node 'ghost'": chain([3], ("lif", "ghost"), lif=CELLS),
    r"'input' to 'lif' is listed twice": chain([3], ("input", "lif"), lif=CELLS),
    r"'back' \(LIF\) is not reached": chain([3], back=CELLS),
    r"'input' .* impossible shape": chain([-3]),
    r"no Input node": graph_of({"lif": CELLS}, []),
}
WITHOUT_COUNTERPART = {
    r"'step' \(Threshold\) has no counterpart": chain([3], step=nir.Threshold(np.ones(3))),
    r"'li' \(LI\) does not spike, .* feeds node 'lif'": chain([3], li=neurons("LI", 3), lif=CELLS),
    r"the loop '(fc|back)' → .* has no neuron": chain(
        [3], ("fc", "back"), ("back", "fc"), fc=linear(3, 3), back=linear(3, 3), lif=CELLS
    ),
    r"'input' .* cells to 10,000,000,000": chain([100_000, 100_000]),
    r"'conv' .* synapses to 9,\d{3},\d{3},\d{3}": chain([1, 900, 900], conv=convolution(5, 51)),
    r"'wide' .* synapses to 10,000,000,000": chain(
        [100_000], narrow=linear(100_000, 1), wide=linear(1, 100_000)
    ),
}


@pytest.mark.parametrize("message", WRONG | WITHOUT_COUNTERPART)
def test_a_faulty_graph(message):
    with pytest.raises(ValueError if message in WRONG else MappingError, match=message):
        build((WRONG | WITHOUT_COUNTERPART)[message])
    assert sim.get_mapping().to_dict()["populations"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt must be a number above zero"),
        ({"substeps": 1.5}, "substeps must be a whole number"),
        ({"exporter": "torch"}, "unknown exporter 'torch'"),
        ({"reset": "soft"}, "unknown reset 'soft'"),
        ({"reset": {"lfi": "subtract"}}, "reset names 'lfi', but the graph's neurons are: 'lif'"),
        ({"refractory": -1}, "refractory must be a whole number of 0 or more"),
    ],
)
def test_a_wrong_option(options, message):
    with pytest.raises(ValueError, match=message):
        build(chain([3], lif=CELLS), **options)


def test_arguments_of_the_wrong_kind():
    with pytest.raises(TypeError, match="a nir.NIRGraph, not LIF"):
        build(CELLS)
    with pytest.raises(TypeError, match="sim must be a PyNN backend"):
        from_nir(chain([3]), "rolls", DT)


@pytest.fixture
def path(tmp_path):
    nir.write(tmp_path / "net.nir", nir.NIRGraph.from_list(linear(3, 3), CELLS))
    return tmp_path / "net.nir"


def rewrite(path, key, value=None, **dataset):
    with h5py.File(path, "r+") as file:
        del file[key]
        if dataset:
            file.create_dataset(key, **dataset)
        elif value is not None:
            file[key] = value


@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_a_file_that_is_cut_short(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match="net.nir' is damaged"):
        build(path)


@pytest.mark.parametrize(
    ("key", "value", "kind", "message"),
    [
        ("version", "99.0.0", ValueError, "net.nir' is of NIR version '99.0.0', which is newer"),
        ("node/nodes/lif/type", "AdEx", MappingError, "'lif' of .*net.nir' is of type 'AdEx'"),
        ("node/nodes/lif/tau", None, ValueError, "net.nir' is damaged.* in node 'lif', .*'tau'"),
        ("node/nodes/lif/tau", np.ones(2), ValueError, "in node 'lif', .* the same shape"),
        ("node/type", None, ValueError, "net.nir' is damaged.* its graph has no type"),
        ("node/edges", np.ones(3), ValueError, "edges are not pairs of names"),
        ("node/edges", [["a", "b"]] * 2, ValueError, "from 'a' to 'b' is listed twice"),
        ("node/edges", None, ValueError, "net.nir' is damaged.* lacks 'edges'"),
        ("node/nodes/lif/r", h5py.SoftLink("/node/nodes/lif/tau"), ValueError, "'r' is a link"),
    ],
)
def test_a_faulty_file(path, key, value, kind, message):
    rewrite(path, key, value)
    with pytest.raises(kind, match=message):
        build(path)


def test_a_huge_array_in_a_small_file_is_not_read(path):
    rewrite(path, "node/nodes/linear/weight", shape=(10**6, 10**6), dtype="f4", chunks=(10, 10))
    with pytest.raises(MappingError, match="'weight' of node 'linear' in .*net.nir.*MAX_SYNAPSES"):
        build(path)


@pytest.mark.parametrize(
    ("key", "shape", "dtype", "kind", "message"),
    [
        ("node/edges", (50_000_000, 2), "S1", ValueError, "declares 50,000,000 edges"),
        ("node/nodes/lif/tau", (50_000_000,), "f8", MappingError, "'tau' of node 'lif'.*MAX_CELLS"),
        ("node/nodes/linear/weight", (9000, 9000), "f8", ValueError, "weight .* holds none"),
        ("node/nodes/lif/r", (3,), "S1000000000", ValueError, "r must hold real numbers"),
        ("node/nodes/lif/type", (10**10,), "S3", ValueError, "'type' is not a word"),
    ],
)
def test_what_a_file_only_declares_is_not_read(path, key, shape, dtype, kind, message):
    rewrite(path, key, shape=shape, dtype=dtype, chunks=True)
    with pytest.raises(kind, match=message):
        build(path)


def test_a_stride_of_zero(path):
    graph = chain([1, 5, 5], conv=nir.Conv2d((5, 5), np.ones((1, 1, 3, 3)), 1, 0, 1, 1, np.ones(1)))
    nir.write(path, with_nodes(graph, output=nir.Output(np.array([1, 3, 3]))))
    rewrite(path, "node/nodes/conv/stride", [1, 0])
    with pytest.raises(ValueError, match="net.nir' .* 'conv', the stride must be 1 or more"):
        build(path)


def test_the_limits_can_be_changed(path, monkeypatch):
    assert build(path).layers["lif"].size == 3
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    with pytest.raises(MappingError, match="'lif' .* cells to 6"):
        build(path)


def test_a_missing_file_or_package(path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="no NIR file at .*other.nir"):
        build(path.with_name("other.nir"))
    monkeypatch.setitem(sys.modules, "nir", None)
    with pytest.raises(ImportError, match="pip install nir$"):
        build(path)
