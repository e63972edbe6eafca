"""setup(), run(), callbacks, progress, Ctrl-C and numerical blow-ups."""

import io
import signal
import sys

import numpy as np
import pytest
from frontend_helpers import charging, ideal, neurons, sources, trains, voltages

from pynn_neuromorph.frontend import control
from pynn_neuromorph.runtime.inputs import Inputs


def noisy_network(sim, effects):
    sim.setup(effects=effects, rng_seed=4)
    inputs = [
        sources(sim, 3, cell_type)
        for cell_type in (
            sim.SpikeSourcePoisson(rate=[50.0, 100.0, 200.0]),
            sim.SpikeSourcePoissonRefractory(rate=100.0, tau_refrac=2.0),
            sim.SpikeSourceGamma(alpha=2, beta=200.0),
            sim.SpikeSourceInhGamma(a=[2.0, 1.0], b=[0.005, 0.004], tbins=[0.0, 40.0]),
            sim.SpikeSourceArray(spike_times=[0.0, 0.1, 25.6, 25.65, 99.9]),
        )
    ]
    cells = neurons(sim, 3)
    cells.inject(sim.NoisyCurrentSource(mean=0.5, stdev=0.5, dt=0.7))
    cells.inject(sim.ACSource(amplitude=0.3, frequency=40.0))
    for pre in (*inputs, cells):
        sim.Projection(pre, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.7, delay=3))
    return [*inputs, cells]


@pytest.mark.parametrize("effects", ["none", "all"])
def test_runs_in_parts_equal_one_run_exactly(sim, effects):
    def outcome(*durations, callbacks=None):
        populations = noisy_network(sim, effects)
        for duration in durations:
            sim.run(duration, callbacks)
            populations[-1].get_data()
        return [trains(cells) for cells in populations], voltages(populations[-1]).tolist()

    whole = outcome(150)
    assert all(whole[0][-1])
    assert outcome(0, 0.1, 25.5, 0, 14.4, 59.9, 50.1) == whole
    assert outcome(150, callbacks=[lambda t: t + 1.3]) == whole


def test_callbacks_come_at_their_times_and_can_change_the_network():
    sim = ideal()
    cells, times = neurons(sim), []

    def switch_on(t):
        cells.set(i_offset=0.5 * (t > 0))
        return np.inf if t else 10.0

    sim.run(25, callbacks=[switch_on, lambda t: times.append(t) or t + 7.5])
    assert times == [0, 7.5, 15, 22.5]
    assert voltages(cells)[-1, 0] == pytest.approx(charging(0.5, 15))


def test_time_and_delay_queries():
    sim = ideal(timestep=0.05, min_delay=0.2, max_delay=4.0)
    assert (sim.run(0.1), sim.run_for(0.2), sim.run_until(1.0)) == (0.1, 0.3, 1.0)
    assert (sim.get_time_step(), sim.get_min_delay(), sim.get_max_delay()) == (0.05, 0.2, 4.0)
    assert (sim.get_current_time(), sim.rank(), sim.num_processes()) == (1.0, 0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sim: sim.run(-1), "zero or more"),
        (lambda sim: sim.run(np.nan), "zero or more"),
        (lambda sim: sim.run("10"), "zero or more"),
        (lambda sim: sim.run_until(-5), "in the past"),
        (lambda sim: sim.run(1, callbacks=[lambda t: None]), "must return its next time"),
        (lambda sim: sim.setup(timestep=0), "timestep must be"),
        (lambda sim: sim.setup(min_delay=0.01), "min_delay must be"),
        (lambda sim: sim.setup(min_delay=2, max_delay=1), "max_delay must be"),
        (lambda sim: sim.setup(effects=["mismatsh"]), "unknown effect 'mismatsh'"),
        (lambda sim: sim.setup(engine="nest"), "unknown engine"),
        (lambda sim: sim.setup(dt=0.1), "Use 'timestep'"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ideal())


def test_other_backends_arguments_pass_but_a_slip_in_ours_warns(recwarn):
    ideal(threads=4, spike_precision="off_grid", rng_seeds=[1])
    assert not recwarn
    with pytest.warns(UserWarning, match="Did you mean 'chip_seed'"):
        ideal(chip_sed=1)


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("timestep", [0.1, 1.0])
def test_progress_shows_only_in_a_terminal(terminal, timestep, monkeypatch, capsys):
    sim = ideal(timestep=timestep)
    neurons(sim)
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: terminal, raising=False)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(control, "_PROGRESS_AFTER_SECONDS", 0)
    sim.run(250)
    assert ("dls_full" in stream.getvalue() and "/250 ms" in stream.getvalue()) == terminal
    assert capsys.readouterr().out == ""


def test_ctrl_c_keeps_the_recordings_and_the_run_can_go_on(monkeypatch):
    sim = ideal()
    cells = noisy_network(sim, "all")[-1]
    sim.run(500)
    whole = trains(cells), voltages(cells).tolist()
    currents = Inputs.currents

    def interrupt_in_mid_chunk(inputs, start, stop):
        if start > 0:
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)
        return currents(inputs, start, stop)

    cells = noisy_network(sim, "all")[-1]
    monkeypatch.setattr(Inputs, "currents", interrupt_in_mid_chunk)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with pytest.raises(KeyboardInterrupt):
            sim.run(500)
    finally:
        signal.signal(signal.SIGINT, handler)
    steps = round(sim.get_current_time() * 10)
    assert 0 < steps < 5000
    assert voltages(cells).tolist() == whole[1][: steps + 1]
    sim.run_until(500)
    assert (trains(cells), voltages(cells).tolist()) == whole


def test_a_quiet_network_that_could_burst_returns_to_python_often():
    sim, chunks = ideal(), []
    cells = neurons(sim, 200, record=[], tau_refrac=0.1)
    sim.Projection(cells, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=1.0))
    sim.simulator.state.run_until(100_000, chunks.append)
    events_in_a_burst = max(chunks) * 200 * 200 / 2  # each neuron fires in every second step
    assert sum(chunks) == 100_000 and events_in_a_burst < 2e8


def test_a_source_that_starts_late_does_not_flood_one_chunk(monkeypatch):
    sim, taken, spikes_until = ideal(), [], Inputs.spikes_until

    def counting(inputs, stop):
        spikes = spikes_until(inputs, stop)
        taken.append(sum(len(some.stamps) for some in spikes.values()))
        return spikes

    monkeypatch.setattr(Inputs, "spikes_until", counting)
    sim.Population(10, sim.SpikeSourcePoisson(rate=1e6, start=2000.0))
    sim.run(2400)
    assert sum(taken) == pytest.approx(4e6, rel=0.01)
    assert max(taken) < 1.1e6


@pytest.mark.parametrize(
    "receptors", [["excitatory"], ["inhibitory"], ["excitatory", "inhibitory"]]
)
@pytest.mark.parametrize("cell_type", ["IF_curr_exp", "IF_cond_exp", "EIF_cond_exp_isfa_ista"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_blow_up_is_an_error_and_never_reaches_a_recording(sim, cell_type, receptors):
    sim.setup(effects="none")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(50, 51, 0.001)))
    cells = sim.Population(2, getattr(sim, cell_type)(), label="fragile")
    cells.record("all")
    for receptor in receptors:
        sign = -1 if receptor == "inhibitory" and not cells.conductance_based else 1
        connector = sim.FromListConnector([(0, 1, sign * 1e305, 1.0)] * 30)
        sim.Projection(source, cells, connector, receptor_type=receptor)
    sim.run(40)
    with pytest.raises(FloatingPointError, match=r"neuron 1 of 'fragile'.* between 40 and \d+"):
        sim.run(20)
    for recorded in cells.get_data().segments[0].analogsignals:
        assert len(recorded) >= 401 and np.isfinite(recorded).all()
    sim.reset()
    assert sim.run(40) == 40


def test_an_unstable_neuron_is_an_error():
    sim = ideal()
    runaway = sim.EIF_cond_exp_isfa_ista(a=-1e5, tau_w=1.0, i_offset=-1.0)
    cells = sim.Population(1, runaway, label="unstable")
    cells.record(["v", "w"])
    with pytest.raises(FloatingPointError, match="'unstable'.* ms"):
        sim.run(1000)
    assert np.isfinite(voltages(cells)).all()
