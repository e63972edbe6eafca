"""A script's own numbers in `compare` and `sweep`, and advice that names what is wrong."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from pynn_neuromorph import compare
from pynn_neuromorph.scripts import naming_flags
from pynn_neuromorph.tools.runs.scores import ScoreError, read_scores

# The second neuron fires 20 ms after the first, or 1 ms after it with the latency of dls.
DELAY_LINE = """
import sys
import pyNN.nest as sim
sim.setup()
kind = sim.IF_curr_exp(tau_syn_E=1.0, tau_refrac=30.0)
cells = [sim.Population(1, sim.SpikeSourceArray(spike_times=[2.0]))]
for delay in (1.0, 20.0):
    cells.append(sim.Population(1, kind))
    cells[-1].record("spikes")
    synapse = sim.StaticSynapse(weight=300.0, delay=delay)
    sim.Projection(*cells[-2:], sim.AllToAllConnector(), synapse, label="`<i>chips=1")
sim.run(30.0)
first, second = (c.get_data().segments[0].spiketrains[0] for c in cells[1:])
lag, unknown, words = second - first, float("nan"), "many"
die = sim.get_mapping().to_dict()["chip_seed"]
sys.exit(0)
"""
UNEQUAL_WINDOW = """
import pyNN.nest as sim
sim.setup()
before = sim.Population(1, sim.SpikeSourceArray(spike_times=[5.0, 400.0]))
kick = sim.Population(1, sim.SpikeSourceArray(spike_times=[10.0]))
cell = sim.Population(1, sim.IF_curr_exp(tau_syn_E=1.0, tau_refrac=10.0))
sim.Projection(kick, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=40.0))
timing = sim.SpikePairRule(20.0, 60.0, 0.5, 0.5)
rule = sim.STDPMechanism(timing, sim.AdditiveWeightDependence(0.0, 0.1), weight=0.01, delay=0.1)
sim.Projection(before, cell, sim.AllToAllConnector(), rule)
sim.run(450.0)
"""


def test_compare_shows_a_score_in_each_run_and_names_the_delay(neuromorph):
    pytest.importorskip("nest")
    options = "--effects timing,weights --chip-seed 3 --score lag --score unknown --reference nest"
    status, out, _ = neuromorph(
        f"compare script.py --chip dls --out out {options} -- a;b", DELAY_LINE
    )
    report = json.loads(Path("out/report.json").read_text())
    lag = report["scores"]["lag"]
    assert status == 0 and report["scores"]["unknown"]["chip"] is None
    found = [lag["reference"], lag["no_effects"], lag["alone"]["weights"]]
    assert found == pytest.approx([20.1] * 3)  # a neuron fires one step after its input
    assert [lag["chip"], lag["alone"]["timing"]] == pytest.approx([1.1] * 2)
    assert "with timing alone 1.1 -" in " ".join(out.split())
    assert "'`<i>chips=1', delay: 20 → 1" in report["advice"] and "delay: 20 → 1" in out
    command = "fit script.py --chip dls --out fitted --score lag --score unknown --chip-seed 3"
    assert shlex.split(report["fit_command"]) == ["neuromorph", *command.split(), "--", "a;b"]
    page = Path("out/report.html").read_text("utf-8")
    assert "with timing alone" in page and command in page and "<i>" not in page


def test_advice_on_a_learning_window_does_not_speak_of_populations(tmp_path):
    pytest.importorskip("nest")
    (tmp_path / "script.py").write_text(UNEQUAL_WINDOW)
    report = compare(tmp_path / "script.py", "dls_full", reference="nest", effects="parameters")
    assert "tau_plus and tau_minus share one time constant" in report["advice"]
    assert "tau_minus: 60 → 40" in report["advice"] and "population" not in report["remedies"][0]


def test_sweep_shows_a_score_across_dies_even_if_it_is_asked_for_later(neuromorph):
    command = "sweep script.py --chip dls --out out --dies 3 --chip-seed 4"
    assert neuromorph(command, DELAY_LINE).status == 0
    status, out, _ = neuromorph(f"{command} --score die")
    with open("out/sweep.csv", encoding="utf-8") as file:
        assert [float(row["score[die]"]) for row in csv.DictReader(file)] == [4, 5, 6]
    assert status == 0 and out.splitlines()[4].split() == ["die", "0", "3", "4", "5", "6"]


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("lags", 1, "no global variable 'lags'"),
        ("words", 1, "'words' being of type str"),
        ("a.b", 2, "name of a global variable"),
    ],
)
def test_a_score_must_be_a_number_of_the_script(neuromorph, name, status, message):
    finished = neuromorph(f"compare script.py --chip dls --out out --score {name}", DELAY_LINE)
    assert finished.status == status and message in finished.err


@pytest.mark.parametrize("value", [None, "1", [1.0], np.ones(2), np.str_("1"), 1j, float])
def test_these_are_no_scores(value):
    with pytest.raises(ScoreError, match="one number"):
        read_scores({"x": value}, ["x"])


def test_flags_take_the_place_of_options_but_not_in_labels():
    message = "a/chips=1.py: the chip's row for 'a chips=2' needs chips=3, or strict=False."
    expected = "a/chips=1.py: the chip's row for 'a chips=2' needs --chips 3, or --no-strict."
    assert naming_flags(message) == expected
