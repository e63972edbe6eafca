import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

SWEEP = "sweep script.py --chip dls --out out"
# Each run leaves its die's number in `tally`. Files named for a die make that die fail.
SCRIPT = """
import os
import pyNN.nest as sim
here = os.path.dirname(__file__)
sim.setup()
noise = sim.Population(10, sim.SpikeSourcePoisson(rate=80.0))
cells = sim.Population(6, sim.EIF_curr_exp_isfa_ista(), label="=cells, $\\\\x$")
sim.Projection(noise, cells, sim.FixedProbabilityConnector(0.9, rng=sim.NumpyRNG()),
               sim.StaticSynapse(weight=0.3))
cells.record("spikes")
mapping = sim.get_mapping().to_dict()
die = mapping["chip_seed"] if mapping["effects"] else "baseline"
print(die, file=open(f"{here}/tally", "a"), flush=True)
if os.path.exists(f"{here}/raise-{die}"):
    raise RuntimeError("bad die")
if os.path.exists(f"{here}/kill-{die}"):
    os.kill(os.getpid(), 9)
sim.run(200.0)
print(die, cells.mean_spike_count() / 0.2, file=open("result.txt", "w"))
"""
RATE = "rate_hz[=cells, $\\x$]"


def rows(path="out/sweep.csv"):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def take_tally():
    dies = sorted(Path("tally").read_text().split())
    Path("tally").write_text("")
    return dies


def test_compare_prints_the_verdict_and_keeps_each_runs_files(neuromorph):
    status, out, _ = neuromorph("compare script.py --chip dls --out a/b --effects noise", SCRIPT)
    report = json.loads(Path("a/b/report.json").read_text())
    assert status == 0 and out.startswith(report["verdict"].capitalize())
    assert "a/b/report.html" in out and not Path("result.txt").exists()
    die, rate = Path("a/b/runs/chip/files/result.txt").read_text().split()
    assert (die, float(rate)) == ("0", pytest.approx(report["populations"][0]["chip"]["rate_hz"]))


def test_each_die_has_a_row_and_files_of_its_own(neuromorph):
    status, out, _ = neuromorph(f"{SWEEP} --dies 5 --chip-seed 10 --tolerance 0.01", SCRIPT)
    dies = rows()
    assert status == 0 and [die["chip_seed"] for die in dies] == ["10", "11", "12", "13", "14"]
    own = dict(path.read_text().split() for path in Path("out").glob("runs/*/die-*/files/*"))
    rates = [float(own[die["chip_seed"]]) for die in dies]
    assert [float(die[RATE]) for die in dies] == pytest.approx(rates) and np.ptp(rates) > 0
    within = [float(die["distortion"]) <= 0.01 for die in dies]
    assert [die["within_tolerance"] for die in dies] == [str(one) for one in within]
    (spread,) = (row for row in rows("out/summary.csv") if row["measure"] == RATE)
    expected = {"mean": np.mean(rates), "std": np.std(rates, ddof=1), "max": max(rates)}
    expected["share_within_tolerance"] = np.mean(within)
    assert {name: float(spread[name]) for name in expected} == pytest.approx(expected)
    assert f"{sum(within)} ({20 * sum(within)} %)" in out
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_failed_dies_lose_nothing_and_only_they_are_run_again(neuromorph):
    faults = [Path("raise-1"), Path("kill-2")]
    for fault in faults:
        fault.touch()
    status, _, err = neuromorph(f"{SWEEP} --dies 4", SCRIPT)
    before = rows()
    assert status == 1 and "2 of 4 runs failed" in err
    assert [die["status"] for die in before] == ["ok", "failed", "failed", "ok"]
    assert "bad die" in before[1]["error"] and "killed by signal 9" in before[2]["error"]
    for fault in faults:
        fault.unlink()
    take_tally()
    assert neuromorph(f"{SWEEP} --dies 5").status == 0
    assert take_tally() == ["1", "2", "4"]
    assert [rows()[die] for die in (0, 3)] == [before[0], before[3]]

    edited = neuromorph(f"{SWEEP} --dies 1", SCRIPT + "# edited")
    assert edited.status == 0 and take_tally() == ["0", "baseline", "baseline"]
    assert len(rows("out/earlier-1/sweep.csv")) == 5


def test_a_grid_of_options_and_assumptions(neuromorph):
    grid = "--grid effects=none,mismatch+weights --grid neuron_mismatch=0,0.3"
    assert neuromorph(f"{SWEEP} --dies 2 {grid}", SCRIPT).status == 0
    found = {(row["effects"], row["neuron_mismatch"]): float(row["difference"]) for row in rows()}
    assert len(rows()) == 8
    assert found["none", "0.0"] == found["none", "0.3"] == 0
    assert found["weights,mismatch", "0.3"] > found["weights,mismatch", "0.0"] > 0


@pytest.fixture
def scheduler(tmp_path):
    pytest.importorskip("distributed")
    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    roles = [["scheduler", "--port=0"], *[["worker", "--nthreads=1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([*dask, *role, *common, f"--scheduler-file={file}"], cwd=tmp_path)
        for role in roles
    ]
    try:
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_numbers_are_the_same_serially_in_parallel_and_on_dask(neuromorph, scheduler):
    Path("kill-3").touch()
    ways = {"one": "--jobs 1", "two": "--jobs 2", "dask": f"--scheduler {scheduler}"}
    for out, way in ways.items():
        finished = neuromorph(f"sweep script.py --chip dls --dies 6 --out {out} {way}", SCRIPT)
        assert "1 of 6 runs failed" in finished.err, finished.err
    assert rows("one/sweep.csv") == rows("two/sweep.csv") == rows("dask/sweep.csv")
    assert [die["status"] for die in rows("dask/sweep.csv")].count("ok") == 5


@pytest.mark.parametrize("command", ["compare script.py --chip dls --out out", f"{SWEEP} --dies 2"])
def test_a_failing_script_is_reported_once_and_without_our_traceback(neuromorph, command):
    status, out, err = neuromorph(command, "1 / 0")
    assert (status, out, err.count("ZeroDivisionError")) == (1, "", 1)
    assert "pynn_neuromorph" not in err


def test_dask_must_be_installed(neuromorph, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = neuromorph(f"{SWEEP} --dies 2 --scheduler inproc://none", SCRIPT)
    assert status == 1 and "pip install distributed" in err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare script.py --chip dls", "--out"),
        ("compare script.py --chip dls --out script.py/out", "is not a folder"),
        ("compare script.py --chip dls --out out --reference neuron", "invalid choice"),
        ("compare script.py --chip dls --out out --assume neurons=1", "not an assumption"),
        ("compare script.py --chip dls --out out --tolerance 5", "from 0 to 1"),
        (SWEEP, "--dies"),
        (f"{SWEEP} --dies 0", "1 or more"),
        (f"{SWEEP} --dies 2 --jobs 1.5", "1 or more"),
        (f"{SWEEP} --dies 2 --grid effects", "NAME=VALUE"),
        (f"{SWEEP} --dies 2 --grid effects=all,gravity", "unknown effect"),
        (f"{SWEEP} --dies 2 --grid timestep=0.1,0", "timestep must be"),
        (f"{SWEEP} --dies 2 --grid strict=maybe", "true or false"),
        (f"{SWEEP} --dies 2 --grid chip-seed=1,2", "--dies"),
        (f"{SWEEP} --dies 2 --grid gravity=1", "not an assumption"),
        (f"{SWEEP} --dies 2 --grid chips=1 --grid chips=2", "twice"),
    ],
)
def test_wrong_usage_writes_nothing(neuromorph, command, message):
    status, _, err = neuromorph(command, SCRIPT)
    assert status == 2 and message in err
    assert [path.name for path in Path().iterdir()] == ["script.py"]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, each run starts its own Python")
def test_later_dies_find_their_libraries_imported_and_the_folders_settings_read(neuromorph):
    Path("matplotlibrc").write_text("lines.linewidth: 7.5\n")
    script = "import sys\nwas_warm = 'matplotlib' in sys.modules\nimport matplotlib\n" + SCRIPT
    script += "print(was_warm, matplotlib.rcParams['lines.linewidth'])\n"
    script += "matplotlib.rcParams['lines.linewidth'] += 1\n"
    assert neuromorph(f"{SWEEP} --dies 3 --jobs 1", script)[0] == 0
    logs = [
        path.read_text().split()[-2:] for path in sorted(Path("out").glob("runs/*/die-*/*.log"))
    ]
    assert [width for _, width in logs] == ["7.5"] * 3 and logs[-1][0] == "True"
