"""`neuromorph fit`, and `--fit` on the other commands."""

import csv
import json
import math
import shlex
import warnings
from pathlib import Path

import pytest

from pynn_neuromorph import MappingError, fit
from pynn_neuromorph.tools.fit.remedies.shared_values import SharedValues
from pynn_neuromorph.tools.fit.script_runs import ScriptRuns
from pynn_neuromorph.tools.runs.job import Job, required
from pynn_neuromorph.tools.runs.runner import Runner
from pynn_neuromorph.tools.study import reserved

# The second neuron fires 8 ms and a little after the first, unless a chip's latency takes over.
DELAY_LINE = """
import sys
import pyNN.nest as sim
sim.setup()
kind = sim.IF_curr_exp(cm=0.2, tau_m=4.0, tau_syn_E=1.0, tau_refrac=6.0)
clicks = [float(word) for word in sys.argv[1:]] or [10.0, 100.0, 190.0]
cells = [sim.Population(1, sim.SpikeSourceArray(spike_times=clicks))]
for delay in (1.0, 8.0):
    cells.append(sim.Population(1, kind, label=f"<i>{delay:g}"))
    cells[-1].record("spikes")
    synapse = sim.StaticSynapse(weight=WEIGHT, delay=delay)
    sim.Projection(*cells[-2:], sim.AllToAllConnector(), synapse)
sim.run(clicks[-1] + 30.0)
first, second = (c.get_data().segments[0].spiketrains[0].magnitude for c in cells[1:])
lag = second[-1] - first[-1]
print(lag)
"""
SCRIPT = DELAY_LINE.replace("WEIGHT", "12.0")
LAG_MS = 8.3  # the delay, and the time that 12 nA take to lift 0.2 nF by 15 mV


def report_in(folder):
    return json.loads(Path(folder, "report.json").read_text("utf-8"))


def test_a_fit_is_made_reported_and_used(neuromorph):
    status, out, _ = neuromorph("fit script.py --chip dls --score lag --out made", SCRIPT)
    report = report_in("made")
    assert status == 0 and out.startswith("Fitted.") and "relay" in out
    scores = report["scores"]["lag"]
    assert scores["software"] == pytest.approx(LAG_MS, abs=0.11)
    assert scores["chip"] < 2 and scores["fitted"] == pytest.approx(LAG_MS, abs=0.5)
    assert report["cost"]["fitted"]["neurons"] > report["cost"]["chip"]["neurons"] == 2
    page = Path("made/report.html").read_text("utf-8")
    assert "&lt;i&gt;8" in page and "<i>" not in page

    command = shlex.split(report["run_command"])[1:]
    assert float(neuromorph(" ".join(command) + " -- 33 400").out) == pytest.approx(LAG_MS, abs=0.5)
    mapped = json.loads(neuromorph("map script.py --chip dls --fit made/fit.npz --json").out)
    assert mapped["usage"]["neurons"]["used"] == report["cost"]["fitted"]["neurons"]
    swept = "sweep script.py --chip dls --fit made/fit.npz --dies 1 --score lag --out dies"
    assert neuromorph(swept).status == 0
    with open("dies/sweep.csv", encoding="utf-8") as file:
        assert float(next(csv.DictReader(file))["score[lag]"]) == scores["fitted"]


def test_the_scripts_own_time_step_and_die_hold(neuromorph):
    script = SCRIPT.replace("setup()", "setup(timestep=0.25, chip_seed=4)")
    neuromorph("fit script.py --chip dls --out made", script)
    assert report_in("made")["chip_seed"] == 4
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        status, out, _ = neuromorph("run script.py --chip dls --fit made/fit.npz")
    assert status == 0 and float(out) == pytest.approx(LAG_MS, abs=0.6)
    assert not [warning for warning in caught if "fitted for die" in str(warning.message)]


def test_compare_judges_the_fitted_chip(neuromorph):
    pytest.importorskip("nest")
    options = "script.py --chip dls --effects timing"
    neuromorph(f"fit {options} --out made", SCRIPT)
    neuromorph(f"compare {options} --reference nest --fit made/fit.npz --score lag --out judged")
    scores = report_in("judged")["scores"]["lag"]
    assert scores["chip"] == pytest.approx(scores["reference"], abs=0.3)
    assert scores["alone"]["timing"] < 2


def test_the_same_command_gives_the_same_fit(neuromorph):
    for folder, jobs in (("one", 1), ("two", 2)):
        neuromorph(f"fit script.py --chip rolls --jobs {jobs} --out {folder}", SCRIPT)
    assert Path("one/fit.npz").read_bytes() == Path("two/fit.npz").read_bytes()


def test_if_nothing_helps_the_fit_changes_nothing(neuromorph):
    options = "script.py --chip dls_full --effects none"
    _, out, _ = neuromorph(f"fit {options} --out made", SCRIPT)
    assert report_in("made")["verdict"] == "unchanged" and "changes nothing" in out
    _, out, err = neuromorph(f"run {options} --fit made/fit.npz")
    assert out == neuromorph(f"run {options}").out and "no deviations from the script" in err


def test_ctrl_c_keeps_the_best_so_far(neuromorph, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(SharedValues, "apply", interrupt)
    status, _, err = neuromorph("fit script.py --chip dls --score lag --out made", SCRIPT)
    assert status == 130 and "made/fit.npz" in err and report_in("made")["interrupted"]
    lag = float(neuromorph("run script.py --chip dls --fit made/fit.npz").out)
    scores = report_in("made")["scores"]["lag"]
    assert lag == scores["fitted"] and abs(lag - LAG_MS) < abs(scores["chip"] - LAG_MS) / 3


def test_an_unseeded_network_runs_with_its_fit(neuromorph):
    unseeded = DELAY_LINE.replace("WEIGHT", "__import__('random').uniform(11, 13)")
    _, out, _ = neuromorph("fit script.py --chip dls --out made", unseeded)
    assert "without a seed" in out
    status, out, err = neuromorph("run script.py --chip dls --fit made/fit.npz")
    assert status == 0 and "without a seed" in err
    assert float(out) == pytest.approx(LAG_MS, abs=0.6)


def test_the_verdict_comes_from_the_input_to_judge_on(tmp_path):
    """Clicks 7 ms apart pass in software, and find the relay still refractory."""
    (tmp_path / "script.py").write_text(SCRIPT + "count = len(second)")
    options = {"score": ["count", "lag"], "effects": "timing", "keep_speed": True}
    far, near = (
        fit(tmp_path / "script.py", "dls", tmp_path / "out", judge_on=clicks, **options)
        for clicks in (["20", "300"], ["20", "27"])
    )
    assert (far["verdict"], far["still_wrong"]) == ("fitted", [])
    assert near["verdict"] == "improved" and "count is 1, and 2 in software." in near["still_wrong"]
    assert near["scores"]["count"]["fitted"] == 3 and near["limits"]


def test_an_input_to_judge_on_must_leave_the_network_alone(neuromorph):
    script = DELAY_LINE.replace("WEIGHT", "12.0 + len(sys.argv)")
    status, _, err = neuromorph("fit script.py --chip dls --out made --judge-on 10", script)
    assert status == 1 and "cannot be judged on ['10']. It builds another network" in err


def test_keep_speed_makes_with_relays_what_another_speed_would(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.replace("8.0", "4.0"))
    free, kept = (
        fit(tmp_path / "script.py", "dls", tmp_path / "out", effects="timing", keep_speed=keep)
        for keep in (False, True)
    )
    assert free["speed"] == pytest.approx(4.0) and kept["speed"] == 1
    assert kept["verdict"] == "fitted" and kept["cost"]["fitted"]["neurons"] == 3


def test_a_fit_for_any_die_runs_on_each_without_a_warning(neuromorph):
    _, out, _ = neuromorph(
        "fit script.py --chip dls --chip-seed any --calibrate --out made", SCRIPT
    )
    assert out.startswith("Fitted. On 3 new dies") and "--chip-seed" not in out
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lag = neuromorph("run script.py --chip dls --chip-seed 77 --fit made/fit.npz").out
    assert float(lag) == pytest.approx(LAG_MS, abs=0.5)
    assert not [warning for warning in caught if "fitted for die" in str(warning.message)]


def test_without_a_limit_the_fit_takes_the_fewest_chips(neuromorph):
    _, out, _ = neuromorph("fit script.py --chip rolls --score lag --out made", SCRIPT)
    assert report_in("made")["cost"]["fitted"]["chips"] == 1 and "set-up" not in out
    many = RECURRING.replace("Population(2,", "Population(40,")
    _, out, _ = neuromorph("fit script.py --chip dls --out made", many)
    assert "It takes 2 chips, and a lab's set-up has 1." in out.splitlines()[0]


def test_ctrl_c_while_a_network_is_scored_leaves_no_fit(tmp_path, monkeypatch):
    real = ScriptRuns.fitted

    def interrupted(*arguments, **changes):
        real(*arguments, **changes)
        raise KeyboardInterrupt

    monkeypatch.setattr(ScriptRuns, "fitted", interrupted)
    (tmp_path / "script.py").write_text(SCRIPT)
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "script.py", "dls", tmp_path / "out", effects="timing")
    assert not (tmp_path / "out" / "fit.npz").exists()


def test_a_folder_in_use_is_refused(neuromorph):
    with reserved(Path("made")):
        for command in ("fit", "sweep --dies 1"):
            status, _, err = neuromorph(f"{command} script.py --chip dls --out made", SCRIPT)
            assert status == 1 and "Another command is writing" in err


def test_a_bad_file_is_named_before_the_script_starts(neuromorph):
    Path("bad.npz").write_text("words")
    for name in ("bad.npz", "absent.npz"):
        for command in ("run", "map", "compare --out o", "sweep --dies 1 --out o"):
            status, _, err = neuromorph(f"{command} script.py --chip dls --fit {name}", SCRIPT)
            assert status == 2 and name in err and "Traceback" not in err


def test_a_network_that_no_remedy_brings_onto_its_chips(tmp_path):
    script = tmp_path / "large.py"
    script.write_text(
        "import pyNN.nest as sim\nsim.setup()\n"
        "sim.Population(100, sim.IF_curr_exp(i_offset=1.0)).record('spikes')\nsim.run(50.0)\n"
    )
    with pytest.raises(MappingError, match="no remedy"):
        fit(script, "dls", tmp_path / "out", chips=1)
    assert not (tmp_path / "out" / "fit.npz").exists()


RECURRING = """
import pyNN.nest as sim
sim.setup()
cell = sim.IF_curr_exp(i_offset=1.0, tau_refrac=2.0)
sim.Population(2, cell, label="half seen")[:1].record("spikes")
sim.Population(2, cell, label="unseen")
sim.run(300.0)
"""


def test_software_has_the_scripts_neurons_where_the_chip_lacks_them(tmp_path):
    (tmp_path / "script.py").write_text(RECURRING)
    job = Job(tmp_path / "script.py", (), "flann", {}, taped_on="dls_full")
    with Runner(1) as runner:
        tape = required(runner.run(job)).tape
    assert (tape.chip.name, tape.software.name) == ("flann", "dls_full")
    assert tape.steps.min() * 0.1 == pytest.approx(20 * math.log(20 / 5), abs=0.11)


def test_the_report_gives_rates_only_for_what_the_script_records(neuromorph):
    assert neuromorph("fit script.py --chip dls_full --out made", RECURRING).status == 0
    (population,) = report_in("made")["populations"]
    assert population["name"] == "half seen"
    assert population["software"]["rate_hz"] == pytest.approx(10 / 0.3)  # one every 29.8 ms
