"""The manual's recipe, word for word, gives a chip that every command knows."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from pynn_neuromorph import load_backend

RECIPE = (Path(__file__).parents[2] / "docs" / "adding-a-chip.md").read_text("utf-8")
SCRIPT = """
import pyNN.nest as sim
sim.setup()
kind = sim.IF_curr_exp(cm=0.2, tau_m=4.0, tau_syn_E=1.0, tau_refrac=6.0)
cells = [sim.Population(1, sim.SpikeSourceArray(spike_times=[10.0, 100.0]))]
for delay in (1.0, 8.0):
    cells.append(sim.Population(1, kind))
    cells[-1].record("spikes")
    sim.Projection(*cells[-2:], sim.AllToAllConnector(), sim.StaticSynapse(weight=12, delay=delay))
sim.run(130.0)
first, second = (c.get_data().segments[0].spiketrains[0].magnitude for c in cells[1:])
lag = second[-1] - first[-1]
"""
RISE_MS = 0.3  # that 12 nA take to lift 0.2 nF by 15 mV
EACH_COMMAND = """
import sys
from pynn_neuromorph.cli import main
for command in sys.argv[1:]:
    assert main(command.split()) == 0, command
"""


def test_map_run_compare_and_fit_work_on_an_installed_chip(tmp_path):
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    for language, name in (("toml", "pyproject.toml"), ("py", "tiny_chip.py")):
        (package / name).write_text(re.search(f"```{language}\n(.*?)```", RECIPE, re.DOTALL)[1])
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site, package]
    subprocess.run(pip, check=True)

    (tmp_path / "script.py").write_text(SCRIPT)
    on_tiny, reference = "script.py --chip tiny", "nest" if find_spec("nest") else "brian2"
    commands = [
        f"map {on_tiny}",
        f"run {on_tiny} --report run.json",
        f"compare {on_tiny} --effects timing --reference {reference} --score lag --out compared",
        f"fit {on_tiny} --score lag --out fitted",
    ]
    out = subprocess.check_output(
        [sys.executable, "-c", EACH_COMMAND, *commands],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *sys.path])},
        text=True,
    )
    ran, compared, fitted = (
        json.loads((tmp_path / name).read_text("utf-8"))
        for name in ("run.json", "compared/report.json", "fitted/report.json")
    )
    assert "tiny" in out.splitlines()[0]
    assert ran["usage"]["neurons"] == {"used": 2, "available": 32}
    assert (compared["verdict"], compared["dominant"]) == ("distorted", "timing")
    assert compared["scores"]["lag"]["chip"] == pytest.approx(0.5 + RISE_MS, abs=0.11)
    assert fitted["verdict"] == "fitted"
    assert fitted["scores"]["lag"]["fitted"] == pytest.approx(8.0 + RISE_MS, abs=0.5)


def test_an_unknown_chip_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="unknown chip 'tinny'.*dls, dls_full, rolls"):
        load_backend("tinny")
