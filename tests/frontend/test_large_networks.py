"""The quick ways to connect and to hand back spikes, against those of PyNN and Neo."""

import pickle

import neo
import numpy as np
import pyNN.mock
import pytest
import quantities as pq

from pynn_neuromorph import dls
from pynn_neuromorph.arrays import stable_order
from pynn_neuromorph.chips.dls import wide_rows
from pynn_neuromorph.frontend import connectors


def pairs(sim, name, *arguments, **keywords):
    """The connections, and the next number of the generator that has drawn them."""
    sim.setup()
    cells, rng = sim.Population(60, sim.IF_curr_exp()), sim.NumpyRNG(7)
    connector = getattr(sim, name)(*arguments, rng=rng, **keywords)
    projection = sim.Projection(cells, cells, connector, sim.StaticSynapse(weight=0.1))
    if sim is dls:
        return sorted(zip(projection._pre.tolist(), projection._post.tolist())), rng.next()
    return sorted((int(i), int(j)) for i, j, _ in projection.get("weight", "list")), rng.next()


@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize(
    "name, amount", [("FixedProbabilityConnector", 0.2), ("FixedNumberPreConnector", 9)]
)
def test_the_same_seed_gives_the_network_of_pynn(name, amount, own, monkeypatch):
    monkeypatch.setattr(connectors, "_DRAWS_AT_A_TIME", 400)
    ours, theirs = (
        pairs(sim, name, amount, allow_self_connections=own) for sim in (dls, pyNN.mock)
    )
    assert ours == theirs


def test_a_large_fixed_number_is_drawn_evenly_without_repeats(monkeypatch):
    monkeypatch.setattr(connectors, "MOST_PAIRS_TO_SHUFFLE", 0)
    drawn, again = (
        pairs(dls, "FixedNumberPreConnector", 30, allow_self_connections=False)[0] for _ in "12"
    )
    pre, post = np.transpose(drawn)
    assert drawn == again and len(set(drawn)) == 1800 and (pre != post).all()
    assert (np.bincount(post) == 30).all()
    # Each source is picked 30 ± 3.8 times.
    assert np.abs(np.bincount(pre, minlength=60) - 30).max() < 15


@pytest.mark.parametrize("high, dtype", [(9, np.int8), (2**31 - 1, np.int32), (2**62, np.int64)])
def test_stable_order_is_that_of_numpy(high, dtype):
    keys = np.random.default_rng(0).integers(-high, high, 2500, dtype).repeat(2)
    np.testing.assert_array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


def test_spike_trains_are_those_that_neo_would_build_and_share_nothing():
    dls.setup()
    sources = dls.Population(2, dls.SpikeSourceArray(spike_times=[[1.0, 2.5], [3.0]]), label="s")
    sources.record("spikes")
    dls.run(5.0)
    segment = sources.get_data().segments[0]
    first, second = segment.spiketrains
    labels = {"source_population": "s", "channel_id": 0, "source_index": 0}
    expected = neo.SpikeTrain([1.0, 2.5], t_start=0.0, t_stop=5.0, units="ms", **labels)
    expected.segment = segment
    assert vars(first) == vars(expected) and (first == expected).all()
    first.array_annotate(number=[1, 2])
    first.annotate(seen=True)
    first.t_stop += 1 * pq.ms
    first.units = "s"
    assert (second.t_stop, second.units, second.array_annotations) == (5 * pq.ms, pq.ms, {})
    assert "seen" not in second.annotations and pickle.loads(pickle.dumps(second)) == 3 * pq.ms


def test_the_quick_layout_of_a_wide_array_holds_the_same_network(monkeypatch):
    def run():
        dls.setup(effects="none")
        rng = dls.NumpyRNG(1)
        sources = dls.Population(600, dls.SpikeSourcePoisson(rate=100.0))
        cells = dls.Population(70, dls.IF_curr_exp())
        delay = dls.RandomDistribution("uniform_int", (1, 3), rng=rng)
        for bounds in ((0.0, 0.05), (-0.04, 0.0)):
            weight = dls.RandomDistribution("uniform", bounds, rng=rng)
            connector = dls.FixedNumberPreConnector(90, with_replacement=True, rng=rng)
            dls.Projection(sources, cells, connector, dls.StaticSynapse(weight=weight, delay=delay))
        cells.record("v")
        dls.run(30.0)
        addresses = dls.simulator.state.board.mapping.images[0]["address"]
        return cells.get_data().segments[0].analogsignals[0].magnitude, addresses

    expected, thrifty = run()
    monkeypatch.setattr(wide_rows, "MANY_CONNECTIONS", 0)
    v, quick = run()
    assert not np.array_equal(quick, thrifty) and np.ptp(expected) > 1
    np.testing.assert_allclose(v, expected, atol=1e-10)
