"""Recording, sampling and files."""

import neo
import numpy as np
import pytest
from frontend_helpers import charging, ideal, neurons, signal, trains, voltages
from pyNN import errors


def test_signals_and_trains_carry_their_units_times_and_cells():
    sim = ideal()
    neurons(sim, 2)
    cells = neurons(sim, 3, record=[], label="cells", i_offset=[0.0, 0.5, 1.0])
    cells[1:].record(["spikes", "v"])
    sim.run(30)
    v = signal(cells)
    assert (v.dimensionality.string, v.annotations["channel_ids"].tolist()) == ("mV", [3, 4])
    assert v.magnitude[:, 0] == pytest.approx(charging(0.5, v.times.magnitude))
    silent, firing = cells.get_data("spikes").segments[0].spiketrains
    assert (len(silent), float(silent.t_stop), firing.annotations["source_index"]) == (0, 30, 2)
    assert firing.magnitude == pytest.approx([20 * np.log(4)], abs=0.1)
    assert cells.get_spike_counts() == {3: 0, 4: 1}
    assert len(cells.get_data("spikes").segments[0].analogsignals) == 0


@pytest.mark.parametrize(
    ("cell_type", "receptor", "name", "weight", "unit"),
    [
        ("IF_cond_exp", "excitatory", "gsyn_exc", 0.01, "uS"),
        ("IF_cond_exp", "inhibitory", "gsyn_inh", 0.01, "uS"),
        ("IF_curr_exp", "excitatory", "isyn_exc", 0.5, "nA"),
        ("IF_curr_exp", "inhibitory", "isyn_inh", -0.5, "nA"),
    ],
)
def test_synaptic_variables_decay_from_the_weight(cell_type, receptor, name, weight, unit):
    sim = ideal()
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    cells = sim.Population(1, getattr(sim, cell_type)())
    synapse = sim.StaticSynapse(weight=weight, delay=2.0)
    sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    cells.record(name)
    sim.run(20)
    t = np.arange(201) / 10
    assert signal(cells, name).dimensionality.string == unit
    assert signal(cells, name).magnitude[:, 0] == pytest.approx(
        weight * (t >= 3) * np.exp((3 - t) / 5)
    )


def test_adaptation_jumps_by_b_and_decays():
    sim = ideal()
    cells = sim.Population(1, sim.EIF_cond_exp_isfa_ista(a=0.0, b=0.5, tau_w=50.0, i_offset=0.8))
    cells.record(["spikes", "w"])
    sim.run(40)
    ((spike,),) = trains(cells)
    assert float(signal(cells, "w")[-1, 0]) == pytest.approx(0.5 * np.exp((spike - 40) / 50))


@pytest.mark.parametrize("runs", [[10], [0.3, 4.9, 4.8], [10.3]])
def test_a_sampling_interval_picks_every_nth_value(runs):
    sim = ideal()
    fine, coarse = neurons(sim, i_offset=0.5), neurons(sim, record=[], i_offset=0.5)
    coarse.record("v", sampling_interval=0.5)
    for duration in runs:
        sim.run(duration)
    assert float(signal(coarse).sampling_period) == 0.5
    np.testing.assert_array_equal(voltages(coarse), voltages(fine)[::5])


def test_a_recording_starts_when_it_is_asked_for():
    sim = ideal()
    cells = neurons(sim, record=[], i_offset=0.5)
    sim.run(10)
    cells.record("v")
    sim.run(10)
    assert voltages(cells)[:, 0] == pytest.approx(charging(0.5, np.linspace(10, 20, 101)))


def test_each_trial_is_a_segment_with_its_annotations():
    sim = ideal()
    cells = neurons(sim)
    for current in (0.1, 0.2):
        cells.set(i_offset=current)
        sim.run(10)
        sim.reset(annotations={"current": current})
    assert [s.annotations["current"] for s in cells.get_data().segments] == [0.1, 0.2]
    assert [voltages(cells, k)[-1, 0] for k in (0, 1)] == pytest.approx(charging([0.1, 0.2], 10))


def test_an_assembly_gives_the_data_of_members_that_were_recorded_differently():
    sim = ideal()
    first = neurons(sim)
    sim.run(1)
    sim.reset()
    second, coarse = neurons(sim, 2), neurons(sim, record=[])
    coarse.record("v", sampling_interval=0.5)
    sim.run(1)
    late = neurons(sim)
    sim.run(1)
    segments = (late + first + coarse + second).get_data().segments
    channels = [
        [(len(v), v.array_annotations["channel_index"].tolist()) for v in segment.analogsignals]
        for segment in segments
    ]
    assert channels == [[(11, [1])], [(11, [0]), (21, [1, 3, 4]), (5, [2])]]
    assert [len(segment.spiketrains) for segment in segments] == [1, 4]


def test_changing_the_data_does_not_change_the_recording():
    sim = ideal()
    cells = neurons(sim, i_offset=2.0)
    sim.run(20)
    before = trains(cells), voltages(cells).tolist()
    segment = cells.get_data().segments[0]
    segment.spiketrains[0].magnitude[:] = segment.analogsignals[0].magnitude[:] = 0
    assert (trains(cells), voltages(cells).tolist()) == before


@pytest.mark.parametrize("suffix", [".pkl", ".mat"])
@pytest.mark.parametrize("how", ["write_data", "to_file", "assembly"])
def test_files_read_back_with_neo(tmp_path, suffix, how):
    sim = ideal()
    path = tmp_path / "new folder" / f"cells{suffix}"
    cells = neurons(sim, 2, i_offset=[0.0, 2.0])
    if how == "assembly":
        cells += neurons(sim, i_offset=3.0)
    if how != "write_data":
        cells.record(["spikes", "v"], to_file=path)
    sim.run(30)
    if how == "write_data":
        cells.write_data(path)
    sim.end()
    (segment,) = neo.io.get_io(str(path)).read_block().segments
    assert [train.magnitude.tolist() for train in segment.spiketrains] == trains(cells)
    np.testing.assert_array_equal(segment.analogsignals[0].magnitude, voltages(cells))


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # for the rescued copy
    sim = ideal()
    cells = neurons(sim)
    sim.run(1)
    with pytest.raises(OSError, match="Use one of"):
        cells.write_data(tmp_path / "cells.xls", clear=True)
    assert len(voltages(cells)) == 11


def test_one_file_that_fails_at_the_end_does_not_cost_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    sim = ideal()
    (tmp_path / "folder.pkl").mkdir()
    for name in ("folder.pkl", "good.pkl"):
        neurons(sim).record("v", to_file=tmp_path / name)
    sim.run(1)
    with pytest.raises(OSError, match="folder.pkl"):
        sim.end()
    assert (tmp_path / "good.pkl").exists()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"variables": ["spikes", "gsyn_exc"]}, errors.RecordingError, "gsyn_exc"),
        ({"variables": "v", "sampling_interval": 0.25}, ValueError, "multiple of the time step"),
        ({"variables": "v", "sampling_interval": 0}, ValueError, "multiple of the time step"),
        ({"variables": "v", "to_file": "v.xls"}, OSError, "Use one of"),
    ],
)
def test_a_bad_request_is_refused_and_records_nothing(options, error, message):
    cells = neurons(ideal(), record=[])
    with pytest.raises(error, match=message):
        cells.record(**options)
    assert not cells.recorder.recorded
