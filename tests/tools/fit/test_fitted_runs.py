"""Under a fit, a script sees its own populations, projections, units and times."""

from functools import partial

import numpy as np
import pytest
from fitting_bench import DELAYS, backend, delay_line, saved_fit, times

from pynn_neuromorph import MappingError


@pytest.fixture(scope="module", params=["dls", "dls_full", "rolls", "sc28"])
def fitted(request, tmp_path_factory):
    """A backend, and a function that sets it up with a fit of the delay line."""
    path = saved_fit(tmp_path_factory.mktemp("fit") / "fit.npz", delay_line, request.param)
    sim = backend(request.param)
    return sim, partial(sim.setup, fit=path)


def in_software(network, **arguments):
    sim = backend("dls_full")
    sim.setup(effects="none")
    return network(sim, **arguments)


def test_other_input_and_another_duration(fitted):
    sim, setup = fitted
    clicks = (23.0, 131.0, 260.0, 405.0, 777.0)
    wanted = times(in_software(delay_line, clicks=clicks)[1])
    setup()
    _, last, _ = delay_line(sim, clicks)
    assert np.array(times(last)) == pytest.approx(np.array(wanted), abs=0.8)
    assert sim.get_current_time() == 817.0


def test_recordings_have_the_scripts_cells_and_times(fitted):
    sim, setup = fitted
    setup()
    _, last, _ = delay_line(sim)
    segment = last.get_data().segments[0]
    v = segment.analogsignals[0]
    assert v.shape == (2101, 3) and float(v.sampling_period) == pytest.approx(0.1)
    assert float(segment.spiketrains[0].t_stop) == 210.0
    assert v.magnitude[0] == pytest.approx(-65.0, abs=1.0)


def test_get_answers_with_the_scripts_values(fitted):
    sim, setup = fitted
    setup()
    _, last, lines = delay_line(sim)
    assert last.get(["tau_m", "cm", "i_offset"]) == [4.0, 0.2, 0.0]
    assert lines.get(["weight", "delay"], "list") == [(0, n, 12.0, d) for n, d in enumerate(DELAYS)]


def test_relays_show_in_the_report_alone(fitted):
    sim, setup = fitted
    setup()
    delay_line(sim)
    report = sim.get_mapping().to_dict()
    assert any("relays" in population["label"] for population in report["populations"])
    assert ("the fit", "relays") in [(d["subject"], d["parameter"]) for d in report["deviations"]]


def test_strict_refuses_a_fit_since_it_departs(fitted):
    sim, setup = fitted
    setup(strict=True)
    with pytest.raises(MappingError, match="the fit"):
        delay_line(sim)


def test_set_acts_between_runs(fitted):
    sim, setup = fitted
    setup()
    _, last, lines = delay_line(sim)
    lines.set(weight=[12.0, 0.0, 12.0])
    last[2:].set(i_offset=-4.0)
    sim.reset()
    sim.run(210.0)
    assert [len(train) for train in times(last)] == [3, 0, 0]
    assert last.get("i_offset").tolist() == [0.0, 0.0, -4.0]


def test_the_network_can_grow(fitted):
    sim, setup = fitted
    setup()
    _, last, _ = delay_line(sim)
    late = sim.Population(1, last.celltype)
    sim.Projection(last[:1], late, sim.AllToAllConnector(), sim.StaticSynapse(weight=15.0))
    late.record("spikes")
    sim.reset()
    sim.run(210.0)
    assert len(times(late)[0]) == 3
    assert times(late)[0] - times(last)[0] == pytest.approx(1.0, abs=1.0)


def test_a_fitted_chip_is_saved_and_loaded(fitted, tmp_path):
    sim, setup = fitted
    spikes = []
    for use_file in (sim.save_configuration, sim.load_configuration):
        setup()
        _, last, _ = delay_line(sim)
        use_file(tmp_path / "chip.npz")
        sim.reset()  # so that both are second trials, and have the same noise
        sim.run(210.0)
        spikes.append(np.array(times(last)))
    assert spikes[0].shape == (3, 3) and np.array_equal(*spikes)


def test_both_engines_run_a_fit_alike(tmp_path):
    path, sim, spikes = saved_fit(tmp_path / "f.npz", delay_line, "dls"), backend("dls"), []
    for engine in ("compiled", "brian2"):
        sim.setup(fit=path, engine=engine)
        spikes.append(np.array(times(delay_line(sim, clicks=(5.0,))[1])))
    assert np.array_equal(*spikes)


def taught(sim):
    """A teacher makes the cell fire after one input and before the other."""
    beats = np.arange(20.0, 1500.0, 100.0)
    inputs = sim.Population(2, sim.SpikeSourceArray(spike_times=[beats + 5, beats + 25]))
    bell = sim.Population(1, sim.SpikeSourceArray(spike_times=beats))
    kind = sim.IF_curr_exp(cm=0.2, tau_m=4.0, tau_syn_E=1.0, tau_refrac=6.0)
    teacher, cell = sim.Population(1, kind), sim.Population(1, kind)
    for source, target, delay in ((bell, teacher, 1.0), (teacher, cell, 12.0)):
        synapse = sim.StaticSynapse(weight=12.0, delay=delay)
        sim.Projection(source, target, sim.AllToAllConnector(), synapse)
    rule = sim.STDPMechanism(
        sim.SpikePairRule(20.0, 20.0, 0.04, 0.04),
        sim.AdditiveWeightDependence(0.0, 1.0),
        weight=0.5,
        delay=1.0,
        dendritic_delay_fraction=0,
    )
    learning = sim.Projection(inputs, cell, sim.AllToAllConnector(), rule)
    cell.record("spikes")
    sim.run(1600.0)
    return learning.get("weight", "array").ravel()


def test_a_projection_that_learns_keeps_its_rule(tmp_path):
    path, sim = saved_fit(tmp_path / "fit.npz", taught, "dls_full"), backend("dls_full")
    wanted = in_software(taught)
    sim.setup()
    as_written = taught(sim)
    sim.setup(fit=path)
    fitted = taught(sim)
    assert wanted[0] > 0.7 and wanted[1] < 0.3
    assert as_written[0] < 0.5  # without its delay, the teacher comes before both inputs
    assert fitted[0] > 0.6 and fitted[1] < 0.4


def test_a_fit_keeps_within_its_chips(tmp_path):
    sim = backend("rolls")
    sim.setup(fit=saved_fit(tmp_path / "free.npz", delay_line, "rolls"))
    delay_line(sim)
    assert sim.get_mapping().to_dict()["chips"] > 2
    sim.setup(fit=saved_fit(tmp_path / "bound.npz", delay_line, "rolls", chips=2))
    _, last, _ = delay_line(sim)
    assert sim.get_mapping().to_dict()["chips"] <= 2
    assert np.array(times(last)) == pytest.approx(
        np.array(times(in_software(delay_line)[1])), abs=1
    )
