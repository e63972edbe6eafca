"""Spike and current sources, against the statistics and closed forms that define them."""

import neo
import numpy as np
import pytest
from frontend_helpers import REST, charging, ideal, neurons, sources, trains, voltages
from pyNN import errors
from scipy import stats

from pynn_neuromorph import MappingWarning
from pynn_neuromorph import dls_full as sim

# Each with the distribution of its intervals, in ms.
RANDOM_SOURCES = {
    "poisson": (sim.SpikeSourcePoisson(rate=50.0), stats.expon(scale=20)),
    "refractory": (
        sim.SpikeSourcePoissonRefractory(rate=50.0, tau_refrac=8.0),
        stats.expon(loc=8, scale=12),
    ),
    "gamma": (sim.SpikeSourceGamma(alpha=4, beta=200.0), stats.gamma(4, scale=5)),
    "piecewise": (
        sim.SpikeSourceInhGamma(a=[4.0], b=[0.005], tbins=[0.0]),
        stats.gamma(4, scale=5),
    ),
}


@pytest.mark.parametrize("kind", RANDOM_SOURCES)
def test_intervals_have_their_distribution(kind):
    cell_type, distribution = RANDOM_SOURCES[kind]
    cells = sources(ideal(timestep=0.02), 4, cell_type)
    sim.run(30_000)
    intervals = np.concatenate([np.diff(train) for train in trains(cells)])
    assert len(intervals) == pytest.approx(6000, rel=0.04)
    assert stats.kstest(intervals, distribution.cdf).pvalue > 0.01
    counts = [np.histogram(train, 600, (0, 30_000))[0] for train in trains(cells)]
    assert abs(np.corrcoef(counts) - np.eye(4)).max() < 0.15


@pytest.mark.parametrize("kind", RANDOM_SOURCES)
def test_the_rate_is_steady_from_the_start_and_through_changes(kind):
    cells = sources(ideal(), 2000, RANDOM_SOURCES[kind][0])
    for _ in range(4):
        sim.run(10)
        assert cells.mean_spike_count() == pytest.approx(0.5, rel=0.1)
        cells.recorder.clear()
        cells.set(duration=1e6)


@pytest.mark.parametrize("kind", RANDOM_SOURCES)
def test_sources_fire_only_in_their_windows(kind):
    cells = sources(ideal(), 2, RANDOM_SOURCES[kind][0])
    cells.set(start=[100.0, 1000.0], duration=[500.0, 300.0])
    sim.run(2000)
    for train, start, stop in zip(trains(cells), (100, 1000), (600, 1300)):
        assert start <= train[0] < start + 100 and stop - 100 < train[-1] <= stop


def test_poisson_rates_are_per_cell_changeable_and_not_capped_by_the_time_step():
    cells = sources(ideal(), 3, sim.SpikeSourcePoisson(rate=[0.0, 2000.0, 50_000.0]))
    sim.run(1000)
    cells.set(rate=[5000.0, 0.0, 0.0])
    sim.run(1000)
    counts = [np.histogram(train, [0, 1000.05, 2001])[0] for train in trains(cells)]
    np.testing.assert_allclose(counts, [[0, 5000], [2000, 0], [50_000, 0]], rtol=0.07)


def test_piecewise_gamma_follows_its_bins():
    cell_type = sim.SpikeSourceInhGamma(a=[2.0, 5.0], b=[0.01, 0.001], tbins=[100.0, 300.0])
    cells = sources(ideal(), 100, cell_type)
    sim.run(500)
    counts = np.histogram(np.concatenate(trains(cells)), [0, 100, 300, 500])[0]
    np.testing.assert_allclose(counts, [0, 1000, 4000], rtol=0.07)


def test_random_input_follows_the_seed_and_differs_between_trials_and_populations():
    def draw(seed):
        ideal(rng_seed=seed)
        a, b = (sources(sim, 1, sim.SpikeSourcePoisson(rate=200.0)) for _ in range(2))
        sim.run(100)
        sim.reset()
        sim.run(100)
        return [tuple(trains(cells, trial)[0]) for cells in (a, b) for trial in (0, 1)]

    assert draw(1) == draw(1)
    assert len({*draw(1), *draw(2)}) == 8


def test_neo_spike_trains_keep_their_units():
    train = neo.SpikeTrain([0.002, 0.004], units="s", t_stop=1.0)
    created = sources(ideal(), 1, sim.SpikeSourceArray(spike_times=[train]))
    changed = sources(sim, 1, sim.SpikeSourceArray())
    changed.set(spike_times=train)
    sim.run(5)
    assert trains(created) == trains(changed) == [[2, 4]]
    sim.reset()
    changed.set(spike_times=created.get_data().segments[0].spiketrains)
    sim.run(3)
    assert trains(changed) == [[2]]


def test_a_spike_set_too_late_is_reported():
    cells = sources(ideal(), 1, sim.SpikeSourceArray(spike_times=[2.0]))
    sim.run(10)
    cells.set(spike_times=[2.0, 5.0, 12.0])
    with pytest.warns(MappingWarning, match="after their time had passed"):
        sim.run(10)
    assert trains(cells) == [[2.0, 12.0]]


@pytest.mark.parametrize(
    ("cell_type", "message"),
    [
        (sim.SpikeSourcePoisson(rate=-1.0), "rate must be zero or more"),
        (sim.SpikeSourcePoisson(rate=np.inf), "rate must be a finite"),
        (sim.SpikeSourcePoisson(duration=np.nan), "duration must be"),
        (sim.SpikeSourcePoissonRefractory(rate=200.0, tau_refrac=10.0), "at most 1/tau_refrac"),
        (sim.SpikeSourceGamma(alpha=0), "alpha must be above zero"),
        (sim.SpikeSourceInhGamma(a=[1.0], b=[1.0, 2.0], tbins=[0.0]), "one length"),
    ],
)
def test_bad_spike_sources_are_refused(cell_type, message):
    with pytest.raises(errors.InvalidParameterValueError, match=message):
        ideal().Population(1, cell_type)


WAVEFORMS = {
    "DCSource": ({"amplitude": 0.3, "start": 5.0, "stop": 20.0}, lambda t: 0.3),
    "ACSource": (
        {"amplitude": 0.2, "offset": 0.1, "frequency": 50.0, "phase": 90.0, "start": 5, "stop": 20},
        lambda t: 0.1 + 0.2 * np.cos(2 * np.pi * (t - 5) / 20),
    ),
    "StepCurrentSource": (
        {"times": [5.0, 10.0, 20.0], "amplitudes": [0.2, -0.1, 0.0]},
        lambda t: np.where(t < 10, 0.2, -0.1),
    ),
}


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_a_current_has_its_waveform_and_the_membrane_follows_it(kind):
    parameters, waveform = WAVEFORMS[kind]
    cells = neurons(ideal())
    source = getattr(sim, kind)(**parameters)
    cells.inject(source)
    source.record()
    sim.run(30)
    t = np.arange(301) / 10
    current = np.where((t >= 5) & (t < 20), waveform(t), 0)
    assert source.get_data().magnitude[:, 0] == pytest.approx(current)
    pulse_response = np.diff(charging(1.0, t), prepend=REST)
    assert voltages(cells)[:, 0] == pytest.approx(REST + np.convolve(current, pulse_response)[:301])


def test_noise_is_gaussian_held_for_dt_and_each_cells_own():
    cells = neurons(ideal(), 2, tau_m=1.0)
    source = sim.NoisyCurrentSource(mean=0.5, stdev=0.2, dt=0.5)
    cells.inject(source)
    source.record()
    sim.run(2000)
    held = source.get_data().magnitude[:-1].reshape(-1, 5)
    assert (held == held[:, :1]).all()
    assert stats.kstest(held[:, 0], stats.norm(0.5, 0.2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(held[1:, 0], held[:-1, 0])[0, 1]) < 0.05
    assert abs(np.corrcoef(voltages(cells)[100:].T)[0, 1]) < 0.1


def test_a_current_changes_between_runs():
    cells = neurons(ideal())
    source = sim.StepCurrentSource(times=[0.0], amplitudes=[0.0])
    cells.inject(source)
    sim.run(10)
    source.set_parameters(times=[0.0, 15.0], amplitudes=[0.0, 0.4])
    sim.run(10)
    assert voltages(cells)[-1, 0] == pytest.approx(charging(0.4, 5))


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("DCSource", {"amplitude": np.nan}, "amplitude must be a finite"),
        ("DCSource", {"amplitud": 1.0}, "amplitud"),
        ("NoisyCurrentSource", {"stdev": -1.0}, "stdev must be zero or more"),
        ("StepCurrentSource", {"times": [2.0, 1.0], "amplitudes": [0.0, 1.0]}, "increasing"),
        ("StepCurrentSource", {"times": [1.0], "amplitudes": [0.0, 1.0]}, "1 times, but 2"),
    ],
)
def test_bad_currents_are_refused(kind, parameters, message):
    with pytest.raises((ValueError, errors.NonExistentParameterError), match=message):
        neurons(ideal()).inject(getattr(sim, kind)(**parameters))


def test_a_spike_source_takes_no_current():
    with pytest.raises(TypeError, match="spike source"):
        sim.DCSource().inject_into(ideal().Population(1, sim.SpikeSourcePoisson()))
