"""Under a fit, a change of the script's is followed as software follows it, or it is refused."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from fitting_bench import applied, backend, delay_line, lab_for, searched, times

from pynn_neuromorph import MappingError, MappingWarning
from pynn_neuromorph.runtime.fitted.file import write_fit
from pynn_neuromorph.tools.fit.fitting import fit_of
from pynn_neuromorph.tools.fit.remedies.adaptation import Adaptation
from pynn_neuromorph.tools.fit.remedies.relays import Relays
from pynn_neuromorph.tools.fit.remedies.thinning import Thinning
from pynn_neuromorph.tools.fit.search import Candidate


@pytest.fixture
def under(tmp_path):
    """Sets a chip up with a fit that has only these remedies."""

    def setup(network, chip, effects, *remedies, stretch=1.0):
        lab, sim = lab_for(network, chip, effects), backend(chip)
        draft = replace(applied(lab, *remedies), stretch=stretch)
        write_fit(tmp_path / "fit.npz", fit_of(Candidate(draft), lab))
        sim.setup(effects=effects, fit=tmp_path / "fit.npz")
        return sim

    return setup


def tonic(sim):
    cells = sim.Population(1, sim.IF_curr_exp(cm=0.25, tau_m=10.0, tau_refrac=2.0, i_offset=0.5))
    cells.record("spikes")
    sim.run(100.0)
    return cells


@pytest.mark.parametrize(("tau_m", "cm"), [(20.0, 0.25), (10.0, 0.125)])
def test_a_current_in_the_resting_potential_stays_a_current(under, tau_m, cm):
    sim = under(tonic, "dls", "none")
    cells = tonic(sim)
    cells.set(tau_m=tau_m, cm=cm)
    sim.run(200.0)
    rise = 0.5 * tau_m / cm
    period = 2.0 + tau_m * np.log(rise / (rise - 15.0))
    assert np.diff(times(cells)[0])[-1] == pytest.approx(period, abs=0.11)


def test_a_delay_between_neurons_is_refused_and_nothing_changes(under):
    lines = delay_line(under(delay_line, "dls", "timing", Relays()))[2]
    with pytest.raises(MappingError, match="delay of projection 'lines' cannot change"):
        lines.set(delay=3.0, weight=5.0)
    assert lines.get(["weight", "delay"], "list")[0][2:] == (12.0, 4.0)


def crowded(sim):
    trains = [np.arange(5.0 + n % 20, 600.0, 20.0) for n in range(60)]
    inputs = sim.Population(60, sim.SpikeSourceArray(spike_times=trains))
    cell = sim.Population(1, sim.IF_curr_exp(cm=0.25, tau_refrac=2.0))
    synapse = sim.StaticSynapse(weight=np.repeat([0.025, 0.001], [40, 20])[:, None])
    links = sim.Projection(inputs, cell, sim.AllToAllConnector(), synapse)
    cell.record("spikes")
    sim.run(300.0)
    return cell, links


def test_thinned_weights_change_only_together(under):
    def doubled(sim):
        cell, links = crowded(sim)
        links.set(weight=2 * links.get("weight", "array"))
        sim.run(300.0)
        return cell.mean_spike_count(), links

    backend("dls_full").setup(effects="none")
    wanted = doubled(backend("dls_full"))[0]
    got, links = doubled(under(crowded, "dls", "capacity", Thinning()))
    assert got == pytest.approx(wanted, rel=0.1)
    with pytest.raises(MappingError, match="only change all by one factor"):
        links.set(weight=np.repeat([0.0, 0.05], [40, 20])[:, None])


def adapting(sim, later=None):
    cell = sim.EIF_curr_exp_isfa_ista(i_offset=1.5, a=0.0, b=0.08, tau_w=100.0, delta_T=0.0)
    cells = sim.Population(1, cell, label="cells")
    cells.record(["spikes", "w"])
    sim.run(200.0)
    if later:
        cells.set(**later)
        sim.run(200.0)
    return cells


def test_what_partners_hold_is_refused_and_its_recording_is_called_empty(under):
    sim = under(adapting, "dls", "none", Adaptation())
    with pytest.warns(MappingWarning, match="recording of w in 'cells' is no measurement"):
        cells = adapting(sim)
    with pytest.raises(MappingError, match="b of population 'cells' .* partner neurons"):
        cells.set(b=0.2, tau_m=5.0)
    assert cells.get(["b", "tau_m"]) == [0.08, 9.3667]


def test_a_search_leaves_free_what_the_script_sets():
    def remedies(**later):
        search = searched(lab_for(partial(adapting, later=later), "dls", effects="none"))
        return {step.remedy for step in search.tried}

    assert "adaptation" in remedies(v_reset=-68.0)
    assert "adaptation" not in remedies(b=0.2)


def test_a_loaded_configuration_gives_the_script_its_values(under, tmp_path):
    sim = under(delay_line, "dls", "timing", Relays())
    _, last, lines = delay_line(sim)
    lines.set(weight=[12.0, 1.0, 0.0])
    last.set(tau_m=5.0, i_offset=0.1)
    sim.save_configuration(tmp_path / "saved.npz")
    sim.setup(effects="timing", fit=tmp_path / "fit.npz")
    _, last, lines = delay_line(sim)
    sim.load_configuration(tmp_path / "saved.npz")
    assert lines.get("weight", "array").ravel() == pytest.approx([12.0, 1.0, 0.0])
    assert last.get(["tau_m", "i_offset"]) == pytest.approx([5.0, 0.1])
    last.set(cm=0.21)  # which renews the fitted values
    sim.reset()
    sim.run(210.0)
    assert [len(train) for train in times(last)] == [3, 0, 0]


def depressed(sim):
    clock = sim.Population(1, sim.IF_curr_exp(i_offset=1.2, tau_refrac=2.0))
    cell = sim.Population(1, sim.IF_curr_exp(v_thresh=0.0))
    synapse = sim.TsodyksMarkramSynapse(weight=3.0, U=0.5, tau_rec=80.0, delay=2.5)
    sim.Projection(clock, cell, sim.AllToAllConnector(), synapse)
    cell.record("v")
    sim.run(200.0)
    return cell.get_data().segments[0].analogsignals[0].magnitude


def test_depression_changes_its_speed_with_the_rest(under):
    backend("dls_full").setup(effects="none")
    wanted = depressed(backend("dls_full"))
    sim = under(depressed, "dls_full", "none", stretch=0.4)
    assert depressed(sim) == pytest.approx(wanted, abs=1e-6)
