"""PyNN's own examples, unedited, through `neuromorph run`."""

import re
from importlib import import_module

import numpy as np
import pytest
from pynn_source import PYNN_SOURCE, contained, skip_without_pynn_source

from pynn_neuromorph import dls
from pynn_neuromorph.cli import main

skip_without_pynn_source()
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pyNN")

SMALL_EXAMPLES = (
    *("StepCurrentSource", "connections", "current_injection", "inhomogeneous_network"),
    *("parameter_changes", "random_numbers", "simpleRandomNetwork", "small_network"),
    *("specific_network", "update_spike_source_array", "varying_poisson"),
)
# Excitatory and inhibitory, in Hz: `python VAbenchmarks.py nest CUBA` (or COBA) with NEST 3.10.0.
NEST_RATES = {"CUBA": (5.93, 5.75), "COBA": (15.76, 15.16)}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def neuromorph(command, example, chip, *arguments):
    script = PYNN_SOURCE / "examples" / f"{example}.py"
    with contained(import_module(f"pynn_neuromorph.{chip}")):
        return main([command, str(script), "--chip", chip, *arguments])


@pytest.mark.parametrize("example", SMALL_EXAMPLES)
def test_small_example_runs(sim, example, capsys):
    sim.setup()
    assert neuromorph("run", example, sim.simulator.chip.name) == 0, capsys.readouterr().err
    assert sim.simulator.state.network.populations


@pytest.mark.parametrize("benchmark", NEST_RATES)
def test_vogels_abbott_rates_are_those_of_nest(benchmark, capsys):
    assert neuromorph("run", "VAbenchmarks", "dls_full", "--effects=none", "--", benchmark) == 0
    rates = re.findall(r"ory rate +: (\S+) Hz", capsys.readouterr().out)
    assert list(map(float, rates)) == pytest.approx(NEST_RATES[benchmark], rel=0.1)


def test_vogels_abbott_runs_with_all_effects(capsys):
    assert neuromorph("run", "VAbenchmarks", "dls_full", "--", "COBA") == 0
    assert float(re.search(r"Excitatory rate +: (\S+)", capsys.readouterr().out)[1]) > 1


def test_vogels_abbott_fits_dls_only_with_synapse_loss(capsys):
    assert neuromorph("run", "VAbenchmarks", "dls", "--", "CUBA") == 1
    claim = r"neuron (\d+) of 'Excitatory_Cells' (\d+) synapses, but a dls neuron has 32"
    neuron, count = map(int, re.search(claim, capsys.readouterr().err).groups())
    projections = dls.simulator.state.network.projections
    assert sum(np.count_nonzero(p.targets == neuron) for p in projections) == count > 32
    assert neuromorph("map", "VAbenchmarks", "dls", "--synapse-loss", "--", "CUBA") == 0
