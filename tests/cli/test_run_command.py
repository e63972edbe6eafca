import json
import subprocess
import sys
from pathlib import Path

import pytest
from neo.io import PickleIO

import pynn_neuromorph.dls

RUN = "run script.py --chip dls"
FIRING = """
import pyNN.nest as sim
sim.setup(timestep=0.1, threads=4, effects="all", chip_seed=1)
cells = sim.Population(70, sim.IF_curr_exp(i_offset=1.5, tau_refrac=3.0), label="cells→")
cells.record("spikes")
sim.run(100.0)
print(cells.mean_spike_count())
"""


def test_the_scripts_output_is_kept_apart_from_the_report(neuromorph):
    status, out, err = neuromorph(f"{RUN} --effects none", FIRING)
    # 20·ln 2 = 13.9 ms to the threshold, and 3 ms of rest, make six spikes in 100 ms.
    assert (status, out) == (0, "6.0\n")
    assert "2 dls chips" in err
    assert "dls chips" not in neuromorph(f"{RUN} --quiet").err


@pytest.mark.parametrize(
    "start",
    [
        *(f"import pyNN.{name} as sim" for name in ("nest", "brian2", "neuron")),
        "from pyNN import nest as sim",
        "import pyNN.nest; sim = pyNN.nest",
        "from pyNN.neuron import *; import sys; sim = sys.modules[Population.__module__]",
        "import pynn_neuromorph.rolls as sim",
        "from pyNN.utility import get_simulator; sim, options = get_simulator()",
        "from importlib import import_module; sim = import_module('pyNN.brian2')",
        "from pyNN.utility import get_script_args; exec(f'import pyNN.{get_script_args(1)[0]} as sim')",  # noqa: E501
    ],
)
def test_whichever_backend_the_script_asks_for_is_the_chip(neuromorph, start):
    before = sys.modules.get("pyNN.nest")
    finished = neuromorph("run script.py --chip sc28", f"{start}\nprint(sim.__name__)")
    assert finished == (0, "pynn_neuromorph.sc28\n", "")
    assert sys.modules.get("pyNN.nest") is before


@pytest.mark.parametrize("simulator", ["", "nest"])
def test_arguments_after_two_dashes_go_to_the_script(neuromorph, simulator):
    source = """
        from pyNN.utility import get_simulator
        sim, options = get_simulator(("benchmark", "which"), ("--chip", "the script's own"))
        print(sim.__name__, options.benchmark, options.chip, __name__)
    """
    out = neuromorph(f"{RUN} -- {simulator} CUBA --chip x", source).out
    assert out == "pynn_neuromorph.dls CUBA x __main__\n"


def test_a_script_imports_its_neighbours(neuromorph):
    Path("model").mkdir()
    Path("model/neighbour_of_main.py").write_text("import pyNN.nest as sim")
    Path("model/main.py").write_text("from neighbour_of_main import sim; print(sim.__name__)")
    assert neuromorph("run model/main.py --chip flann").out == "pynn_neuromorph.flann\n"


def test_a_spinnaker_script(neuromorph):
    source = """
        import pyNN.spiNNaker as sim
        sim.setup(timestep=1.0, time_scale_factor=10)
        sim.set_number_of_neurons_per_core(sim.IF_curr_exp, 100)
        cells = sim.Population(2, sim.IF_curr_exp())
        cells.record("all")
        sim.run(10)
        print(sim.name(), cells.get_data("v").segments[0].analogsignals[0].shape)
    """
    # sPyNNaker has one sample for each time step, and none at the run's end.
    finished = neuromorph("run script.py --chip sc28", source)
    assert finished[:2] == (0, "pynn_neuromorph.sc28 (10, 2)\n")


def test_options_win_over_setup_and_end_with_the_command(neuromorph):
    source = """
        import pyNN.nest as sim
        sim.setup(timestep=0.1, chip_seed=1, effects="all", assumptions={"latency": 9.0})
        state = sim.simulator.state
        names = "timestep effects chip_seed rng_seed chips synapse_loss strict engine".split()
        print(state.chip.latency, *(getattr(state.options, name) for name in names))
    """
    options = "--timestep 0.5 --effects noise --chip-seed 7 --rng-seed 8 --chips 3 --synapse-loss"
    out = neuromorph(f"{RUN} {options} --strict --engine brian2 --assume latency=2", source).out
    assert out == "2.0 0.5 frozenset({'noise'}) 7 8 3 True True brian2\n"
    pynn_neuromorph.dls.setup(timestep=0.2)
    assert pynn_neuromorph.dls.get_time_step() == 0.2


def test_the_report_is_saved_even_if_the_script_changes_folder(neuromorph, tmp_path):
    Path("elsewhere").mkdir()
    neuromorph(f"{RUN} --report report.json", FIRING + "import os; os.chdir('elsewhere')")
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["chip"], report["chips"], report["chip_seed"]) == ("dls", 2, 1)


def test_an_interruption_keeps_what_was_recorded_to_a_file(neuromorph):
    source = FIRING.replace('"spikes"', '"spikes", to_file="spikes.pkl"')
    assert neuromorph(f"{RUN} --effects none", source + "raise KeyboardInterrupt").status == 130
    assert len(PickleIO("spikes.pkl").read_block().segments[0].spiketrains[0]) == 6


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        ("import sys; sys.exit()", 0, ""),
        ("import sys; sys.exit(3)", 1, "script.py ended with status 3."),
        ("import sys; sys.exit('no data')", 1, "no data"),
        ("x = 1\nraise KeyError('lost')", 1, 'File "script.py", line 2'),
        ("def f(:", 1, "SyntaxError"),
        ("raise KeyboardInterrupt", 130, "Interrupted."),
        (FIRING.replace("threads=4", "chips=1"), 1, "script.py, line 6:\nMappingError: "),
    ],
)
def test_exit_status(neuromorph, source, status, message):
    finished = neuromorph(RUN, source)
    assert finished.status == status
    assert message in finished.err and "runpy" not in finished.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        ("fly script.py", "invalid choice"),
        ("run script.py", "--chip"),
        ("run absent.py --chip dls", "there is no script at 'absent.py'"),
        ("run . --chip dls", "there is no script"),
        ("run script.py --chip loihi", "invalid choice"),
        ("run script.py --chip all", "invalid choice"),
        (f"{RUN} CUBA", "go after --"),
        (f"{RUN} --effect none", "unrecognized"),
        (f"{RUN} --effects weights,gravity", "unknown effect 'gravity'"),
        (f"{RUN} --chip-seed -1", "--chip-seed must be"),
        (f"{RUN} --chips 0", "--chips must be"),
        (f"{RUN} --timestep nan", "--timestep must be"),
        (f"{RUN} --assume latency", "NAME=NUMBER"),
        (f"{RUN} --assume neurons=5", "not an assumption of dls"),
        (f"{RUN} --report absent/report.json", "existing folder"),
        (f"{RUN} --report script.py", "would overwrite the script"),
    ],
)
def test_wrong_usage_is_refused_before_the_script_runs(neuromorph, command, message):
    status, out, err = neuromorph(command, "print('ran')")
    assert (status, out) == (2, "")
    assert message in err


def test_the_real_command_in_an_ascii_terminal(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(FIRING, "utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-m", "pynn_neuromorph", "map", "script.py", "--chip", "dls"]
    assert "cells\\u2192" in subprocess.check_output(command, cwd=tmp_path, text=True)
