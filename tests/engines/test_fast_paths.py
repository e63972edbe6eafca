"""Shortcuts, threads and single precision, against the plain ways of doing the same."""

import numpy as np
import pytest

from pynn_neuromorph import dls, dls_full, flann, rolls, sc28
from pynn_neuromorph.cli.main import main
from pynn_neuromorph.emulator import engines


def spikes_of(cells):
    return [train.magnitude.tolist() for train in cells.get_data().segments[0].spiketrains]


def sparse_network(sim, size, input_rate, depressing=False, **options):
    """Equal and unequal weights, two delays, lone synapses, and a weight that is set midway."""
    sim.setup(rng_seed=2, chip_seed=1, **options)
    rng = sim.NumpyRNG(3)
    cells = sim.Population(size, sim.IF_curr_exp(tau_refrac=2.0, i_offset=0.6))
    inputs = sim.Population(size, sim.SpikeSourcePoisson(rate=input_rate))
    weights = sim.RandomDistribution("uniform", (0.0, 0.2), rng=rng)
    few = sim.FixedNumberPreConnector(4, with_replacement=True, rng=rng)
    drive = sim.StaticSynapse(weight=150 / input_rate, delay=0.5)
    sim.Projection(inputs, cells, sim.OneToOneConnector(), drive)
    kind = sim.TsodyksMarkramSynapse if depressing else sim.StaticSynapse
    sim.Projection(cells, cells, few, kind(weight=weights, delay=1.0))
    inhibition = sim.Projection(cells, cells, few, sim.StaticSynapse(weight=-0.3, delay=0.1))
    cells.record(["spikes", "v"])
    sim.run(20.0)
    inhibition.set(weight=-0.1)
    sim.run(20.0)
    assert cells.mean_spike_count() > 1
    return spikes_of(cells), cells.get_data("v").segments[0].analogsignals[0].magnitude


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("input_rate, overloaded", [(500.0, False), (3500.0, True)])
def test_shortcuts_agree_with_brian2_also_when_a_bus_fills(input_rate, overloaded):
    spikes, v = sparse_network(dls, 40, input_rate, engine="compiled")
    counts = dls.simulator.state._emulation.event_counts()
    assert (counts["delayed"] > 0) == overloaded
    expected_spikes, expected_v = sparse_network(dls, 40, input_rate, engine="brian2")
    assert counts == dls.simulator.state._emulation.event_counts()
    assert spikes == expected_spikes
    np.testing.assert_allclose(v, expected_v, atol=1e-8)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("depressing", [False, True])
def test_threads_change_no_bit(depressing, monkeypatch):
    monkeypatch.setattr(engines, "available_cpus", lambda: 3)
    spikes, v = sparse_network(rolls, 3001, 500.0, depressing)
    shared_spikes, shared_v = sparse_network(rolls, 3001, 500.0, depressing, threads=8)
    assert rolls.simulator.state._emulation.engine._fabric.n_parts == 3
    assert shared_spikes == spikes
    np.testing.assert_array_equal(shared_v, v)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "sim, cell_type",
    [
        (dls_full, dls_full.EIF_cond_exp_isfa_ista),
        (sc28, sc28.IF_curr_exp),
        (flann, flann.IF_constant_leak),
    ],
)
def test_single_precision_stays_close_to_double(sim, cell_type):
    def membranes(precision):
        sim.setup(precision=precision)
        cells = sim.Population(21, cell_type())
        inputs = sim.Population(5, sim.SpikeSourcePoisson(rate=100.0))
        sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.002))
        sim.DCSource(amplitude=1.6, start=10.0).inject_into(cells[3:])
        cells.record(["spikes", "v"])
        sim.run(30.0)
        sim.run(30.0)
        return spikes_of(cells), cells.get_data("v").segments[0].analogsignals[0].magnitude

    (spikes, v), (single_spikes, single_v) = membranes("double"), membranes("single")
    assert single_spikes == spikes and min(map(len, spikes[3:])) > 0
    assert 0 < np.median(np.abs(single_v - v)) < 1e-3


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_refractory_period_is_still_exact_after_an_hour(precision):
    dls.setup(effects="none", precision=precision)
    cell = dls.Population(1, dls.IF_curr_exp(tau_refrac=2.0))
    cell.record("spikes")
    dls.DCSource(amplitude=1000.0, start=3.6e6, stop=4e6).inject_into(cell)
    dls.run(3.6e6 + 50)
    np.testing.assert_allclose(np.diff(spikes_of(cell)[0]), np.full(23, 2.1), atol=1e-6)


@pytest.mark.parametrize("name, value", [("threads", 0), ("threads", 1.5), ("precision", "half")])
def test_a_wrong_value_is_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        dls.setup(**{name: value})


def test_the_flags_reach_setup(tmp_path, capsys):
    script = tmp_path / "script.py"
    script.write_text(
        "import pyNN.nest as sim\nsim.setup(threads=4)\noptions = sim.simulator.state.options\n"
        "print(options.threads, options.precision)\n"
    )
    main(["run", str(script), "--chip", "dls", "--threads", "2", "--precision", "single"])
    assert "2 single" in capsys.readouterr().out


@pytest.mark.parametrize("offsets", [(0.8, 0.8, 0.8), (0.8, 1.0, 1.2)])
def test_stretches_of_equal_neurons_keep_their_own_parameters(offsets, monkeypatch):
    """The populations end within a vector, and a thread's part ends within a population."""
    monkeypatch.setattr(engines, "available_cpus", lambda: 2)
    dls_full.setup(effects="none", threads=2)
    kinds = list(zip((701, 803, 597), (10.0, 20.0, 30.0), offsets))
    populations = [
        dls_full.Population(size, dls_full.IF_curr_exp(tau_m=tau, i_offset=offset))
        for size, tau, offset in kinds
    ]
    for cells in populations:
        cells.record("v")
    dls_full.run(5.0)
    for cells, (size, tau, offset) in zip(populations, kinds):
        v = cells.get_data().segments[0].analogsignals[0].magnitude[-1]
        np.testing.assert_allclose(v, np.full(size, -65 - offset * tau * np.expm1(-5 / tau)))
