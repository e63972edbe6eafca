"""Every connector, and reading and setting what it has built."""

import numpy as np
import pytest
from frontend_helpers import ideal, neurons, pairs
from pyNN import errors, mock
from pyNN.core import IndexBasedExpression
from scipy import sparse

from pynn_neuromorph import dls_full as sim


class Certain(IndexBasedExpression):
    def __call__(self, i, j):
        return np.ones(np.broadcast(i, j).shape)


def certain_displacement(displacement):
    return np.ones(displacement.shape[1:])


def connect(connector, n_pre=4, n_post=3, **synapse):
    ideal()
    pre = neurons(sim, n_pre)
    post = neurons(sim, n_post) if n_post else pre
    return sim.Projection(pre, post, connector, sim.StaticSynapse(**synapse), label="wires")


FULL = {
    "all": lambda **rule: sim.AllToAllConnector(**rule),
    "probability": lambda **rule: sim.FixedProbabilityConnector(1.0, **rule),
    "distance": lambda **rule: sim.DistanceDependentProbabilityConnector("d < 100", **rule),
    "index": lambda **rule: sim.IndexBasedProbabilityConnector(Certain(), **rule),
    "displacement": lambda **rule: sim.DisplacementDependentProbabilityConnector(
        certain_displacement, **rule
    ),
    "small world": lambda **rule: sim.SmallWorldConnector(100, 0.0, **rule),
}
ENDS = {
    "one cell": lambda a, b: (a[:1], b[:1]),
    "one cell to itself": lambda a, b: (a[:1], a[:1]),
    "one to many": lambda a, b: (a[:1], b),
    "many to one": lambda a, b: (a, b[:1]),
    "recurrent": lambda a, b: (a, a),
    "overlapping views": lambda a, b: (a[:3], a[1:]),
    "assemblies": lambda a, b: (a[2:] + b, b + a[1:]),
}


@pytest.mark.parametrize("self_connections", [True, False])
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("kind", FULL)
def test_full_connection_of_any_kind_of_ends(kind, ends, self_connections):
    ideal()
    pre, post = ENDS[ends](neurons(sim, 4), neurons(sim, 3))
    synapse = sim.StaticSynapse(weight=lambda d: 1 + d)
    made = sim.Projection(pre, post, FULL[kind](allow_self_connections=self_connections), synapse)
    expected = [
        (i, j, 1 + np.linalg.norm(pre.positions[:, i] - post.positions[:, j]))
        for i, source in enumerate(pre.all_cells)
        for j, target in enumerate(post.all_cells)
        if self_connections or source != target
    ]
    np.testing.assert_allclose(made.get("weight", "list"), expected)


def test_no_mutual_connections_between_views():
    ideal()
    cells = neurons(sim, 3)
    connector = sim.FixedProbabilityConnector(1.0, allow_self_connections="NoMutual")
    assert pairs(sim.Projection(cells[:], cells[:], connector)) == [(1, 0), (2, 0), (2, 1)]


@pytest.mark.parametrize(
    "make",
    [
        lambda s, rng: s.FixedProbabilityConnector(0.3, rng=rng),
        lambda s, rng: s.FixedProbabilityConnector(0.3, allow_self_connections=False, rng=rng),
        lambda s, rng: s.FixedProbabilityConnector(0.3, allow_self_connections="NoMutual", rng=rng),
        lambda s, rng: s.DistanceDependentProbabilityConnector("exp(-d/3)", rng=rng),
        lambda s, rng: s.FixedNumberPreConnector(3, rng=rng),
        lambda s, rng: s.FixedNumberPreConnector(14, allow_self_connections=False, rng=rng),
        lambda s, rng: s.FixedNumberPreConnector(3, with_replacement=True, rng=rng),
        lambda s, rng: s.FixedNumberPostConnector(3, rng=rng),
        lambda s, rng: s.FixedNumberPostConnector(3, with_replacement=True, rng=rng),
    ],
)
def test_a_seed_builds_the_same_network_as_in_pynn(make):
    def build(backend):
        backend.setup(effects="none")
        cells = backend.Population(12, backend.IF_curr_exp())
        weight = sim.RandomDistribution("uniform", (0.1, 1), rng=sim.NumpyRNG(2))
        synapse = backend.StaticSynapse(weight=weight)
        made = backend.Projection(cells, cells, make(backend, sim.NumpyRNG(1)), synapse)
        listed = np.array(made.get("weight", "list"))
        return pairs(made), np.sort(listed[:, 2])

    ours, theirs = build(sim), build(mock)
    assert ours[0] == theirs[0]
    np.testing.assert_allclose(ours[1], theirs[1])


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("n", [0, 1, 5, 12])
def test_fixed_numbers_are_exact(n, replace):
    options = {"allow_self_connections": False, "with_replacement": replace}
    for kind, end in ((sim.FixedNumberPreConnector, 1), (sim.FixedNumberPostConnector, 0)):
        made = pairs(connect(kind(n, **options), 6, None))
        assert sorted(pair[end] for pair in made) == sorted(list(range(6)) * n)
        assert all(i != j for i, j in made)
    made = pairs(connect(sim.FixedTotalNumberConnector(n, **options), 4, None))
    assert len(made) == n and all(i != j for i, j in made)
    assert replace or len(set(made)) == n


def test_listed_array_and_cloned_connections():
    assert pairs(connect(sim.FromListConnector([]))) == []
    assert pairs(connect(sim.OneToOneConnector())) == [(0, 0), (1, 1), (2, 2)]
    listed = connect(sim.FromListConnector([(3, 0, 2.0)], column_names=["delay"]), weight=0.5)
    assert listed.get(["weight", "delay"], "list") == [(3, 0, 0.5, 2.0)]
    array = connect(sim.ArrayConnector(np.eye(4, 3, -1, dtype=bool)))
    clone = sim.Projection(array.pre, array.post, sim.CloneConnector(array))
    assert pairs(array) == pairs(clone) == [(1, 0), (2, 1), (3, 2)]


@pytest.mark.parametrize("dtype", [bool, int, float])
@pytest.mark.parametrize("mask", [[[1]], [[0, 1]], [[0], [1], [1]], [[1, 0], [0, 0], [1, 1]]])
def test_array_connector_takes_any_array_of_zeros_and_ones(mask, dtype):
    made = connect(sim.ArrayConnector(np.array(mask, dtype)), *np.shape(mask))
    assert pairs(made) == list(zip(*np.nonzero(mask)))


def test_array_connector_takes_a_sparse_matrix():
    made = connect(sim.ArrayConnector(sparse.csr_array(np.eye(4, 3, -2, dtype=bool))))
    assert pairs(made) == [(2, 0), (3, 1)]


def test_small_world_rewires_its_share_and_keeps_the_degree():
    connector = sim.SmallWorldConnector(2.5, 0.25, allow_self_connections=False)
    made = np.array(pairs(connect(connector, 200, None)))
    assert np.bincount(made[:, 1])[2:-2].tolist() == [4] * 196
    assert np.mean(abs(made[:, 0] - made[:, 1]) > 2) == pytest.approx(0.25, abs=0.05)


def test_a_users_own_connector_works():
    class LastToAll(sim.OneToOneConnector):
        def connect(self, projection):
            for target in range(projection.post.size):
                projection._convergent_connect([3], target, weight=0.5, delay=1.0)

    assert pairs(connect(LastToAll())) == [(3, 0), (3, 1), (3, 2)]


def test_weights_take_arrays_distributions_and_distances():
    matrix = np.arange(1.0, 13).reshape(4, 3)
    made = connect(sim.AllToAllConnector(), weight=matrix)
    np.testing.assert_allclose(made.get("weight", "array"), matrix)
    made.set(weight="1 + d")
    np.testing.assert_allclose(made.get("weight", "array"), 1 + abs(np.c_[:4] - np.r_[:3]))
    made.set(weight=sim.RandomDistribution("uniform", (2, 3), rng=sim.NumpyRNG(1)))
    assert [c.weight for c in made] == pytest.approx(np.random.RandomState(1).uniform(2, 3, 12))
    made[4].weight = 9.0
    assert made.get("weight", "array")[1, 1] == pytest.approx(9)


@pytest.mark.parametrize(
    ("connector", "synapse", "message"),
    [
        (sim.FromListConnector([(0, 0), (4, 0)]), {}, "connection 1: the source index 4"),
        (sim.FromListConnector([(0, -1)]), {}, "the target index -1"),
        (sim.FromListConnector([(0.5, 1)]), {}, "0.5 is out of range .* or not whole"),
        (sim.FixedTotalNumberConnector(13, with_replacement=False), {}, "only 12"),
        (sim.ArrayConnector(np.ones((2, 2), bool)), {}, r"shape \(4, 3\)"),
        (sim.ArrayConnector(np.full((4, 3), 0.5)), {}, "true and false"),
        (sim.AllToAllConnector(), {"weight": np.nan}, "weights must be finite"),
        (sim.AllToAllConnector(), {"delay": 0.01}, "delay of 0.01 ms"),
        (sim.AllToAllConnector(), {"delay": np.nan}, "delay of nan"),
    ],
)
def test_bad_connections_are_refused(connector, synapse, message):
    with pytest.raises(errors.ConnectionError, match=f"'wires'.*{message}"):
        connect(connector, **synapse)
    assert sim.get_mapping().to_dict()["projections"] == []


@pytest.mark.parametrize(
    ("cell_type", "receptor", "weight"),
    [
        (sim.IF_curr_exp, "excitatory", -1),
        (sim.IF_curr_exp, "inhibitory", 1),
        (sim.IF_cond_exp, "inhibitory", -1),
    ],
)
def test_a_weight_of_the_wrong_sign_is_refused(cell_type, receptor, weight):
    cells = ideal().Population(1, cell_type())
    synapse = sim.StaticSynapse(weight=weight)
    with pytest.raises(errors.ConnectionError, match="weights must be"):
        sim.Projection(cells, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
