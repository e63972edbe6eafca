import json
import re
from pathlib import Path

import pytest

# 40 inputs are too many for a dls neuron, and 100 neurons too many for one dls or sc28 chip.
WIDE = """
import os
import pyNN.brian2 as sim
sim.setup()
print("from Python")
os.system("echo from a shell")
inputs = sim.Population(40, sim.SpikeSourcePoisson())
cells = sim.Population(100, sim.IF_curr_exp(), label="cells")
sim.Projection(inputs, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.1), label="feed")
try:
    sim.run(1e9)
except Exception:
    pass
raise SystemExit("the script went on past its first run")
"""


def test_the_report_is_all_that_goes_to_standard_output(neuromorph):
    status, out, err = neuromorph("map script.py --chip dls --synapse-loss --json", WIDE)
    report = json.loads(out)
    assert (status, report["chips"]) == (0, 2)
    assert report["projections"] == [{"label": "feed", "requested": 4000, "realised": 3200}]
    assert "from Python" in err and "from a shell" in err


def test_text_and_picture(neuromorph):
    status, out, _ = neuromorph("map script.py --chip dls_full --plot matrix.png", WIDE)
    assert status == 0 and out.startswith("1 dls_full chip,")
    assert Path("matrix.png").read_bytes().startswith(b"\x89PNG")


def test_a_script_that_never_runs_is_mapped_at_its_end(neuromorph):
    assert neuromorph("map script.py --chip rolls", WIDE.partition("try:")[0]).status == 0


@pytest.mark.parametrize(
    ("options", "source", "status", "message"),
    [
        ("--chip dls", WIDE, 1, "MappingError: projection 'feed'"),
        ("--chip flann --strict", WIDE, 1, "or pass --no-strict."),
        ("--chip dls", WIDE, 1, "or pass --synapse-loss to drop"),
        ("--chip dls --chips 1 --synapse-loss", WIDE, 1, "or pass --chips 2 or more"),
        ("--chip dls", "x = 1", 1, "builds no PyNN network"),
        ("--chip all", "x = 1", 1, "builds no PyNN network"),
        ("--chip all", "1 / 0", 1, "ZeroDivisionError"),
        ("--chip dls --plot matrix.txt", WIDE, 2, "must end in"),
        ("--chip all --plot matrix.png", WIDE, 2, "needs one chip"),
        ("--chip all --assume gravity=1", WIDE, 2, "not an assumption of any chip"),
    ],
)
def test_failures(neuromorph, options, source, status, message):
    finished = neuromorph(f"map script.py {options}", source)
    assert (finished.status, finished.out) == (status, "")
    assert message in finished.err


def test_all_chips_in_one_table(neuromorph):
    status, out, _ = neuromorph("map script.py --chip all", WIDE)
    rows = {line.split()[0]: re.split("  +", line)[1:] for line in out.splitlines()[1:6]}
    assert status == 0 and list(rows) == ["dls", "dls_full", "rolls", "sc28", "flann"]
    assert rows["dls"] == ["with --synapse-loss", "2", "800 of 4000 (20 %)", "capacity (1)"]
    assert rows["dls_full"] == ["yes", "1", "none", "none"]
    assert rows["sc28"][:2] == ["yes", "2"] and "model" in rows["flann"][3]
    assert "dls: MappingError: projection 'feed'" in out


def test_all_chips_get_the_same_unseeded_network_and_their_own_assumptions(neuromorph):
    source = WIDE.replace(
        "AllToAllConnector()", "FixedProbabilityConnector(0.3, rng=sim.NumpyRNG())"
    )
    entries = json.loads(
        neuromorph("map script.py --chip all --json --assume speed_up=2", source).out
    )
    assert [entry["fits"] for entry in entries] == [True] * 5
    assert len({entry["projections"][0]["requested"] for entry in entries}) == 1


def test_it_is_a_failure_if_no_chip_holds_the_script(neuromorph):
    source = WIDE.replace("IF_curr_exp", "HH_cond_exp")
    status, out, err = neuromorph("map script.py --chip all", source)
    assert (status, out.count(" no  "), out.count("HH_cond_exp")) == (1, 5, 5)
    assert "No chip holds" in err
