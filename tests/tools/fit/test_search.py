"""What a search is given decides what it does, and the worst population sets its loss."""

import re
from pathlib import Path

import numpy as np
import pytest
from fitting_bench import delay_line, lab_for, searched

from pynn_neuromorph import fit
from pynn_neuromorph.tools.fit import search
from pynn_neuromorph.tools.fit.remedies import Remedies

# Three delays, which the chip loses, beside populations that need no delay.
DILUTED = """
import sys
import pyNN.nest as sim
sim.setup()
kind = sim.IF_curr_exp(cm=0.2, tau_m=4.0, tau_syn_E=1.0, tau_refrac=6.0)
ear = sim.Population(1, sim.SpikeSourceArray(spike_times=[10.0, 100.0, 190.0]))

def fed_by(source, *delays):
    cells = sim.Population(len(delays), kind)
    cells.record("spikes")
    rows = [(0, number, 12.0, delay) for number, delay in enumerate(delays)]
    sim.Projection(source, cells, sim.FromListConnector(rows))
    return cells

fed_by(fed_by(ear, 1.0), 4.0, 7.0, 12.0)
for number in range(int(sys.argv[1])):
    fed_by(ear, 2.0 + number / 2)  # one after the other, or they would queue for the output bus
sim.run(220.0)
"""


def test_healthy_populations_change_neither_remedies_nor_verdict(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(DILUTED)
    alone, diluted = (
        fit(script, "dls", tmp_path / n, arguments=[n], effects="timing") for n in ("0", "30")
    )
    kept = [[r["name"] for r in report["remedies"] if r["kept"]] for report in (alone, diluted)]
    assert kept[0] == kept[1] and "relays" in kept[0]
    early = np.array([3.0, 6.0, 11.0])  # the chip takes 1 ms
    for report in (alone, diluted):
        assert report["verdict"] == "fitted"
        # The spikes' timing is one of the three parts of compare's difference.
        assert report["distance"]["chip"] == pytest.approx(
            np.mean(1 - np.exp(-early / 10)) / 3, 0.01
        )


class Untuned(Remedies):
    def tuning(self, lab, causes):
        return []


def test_the_objective_decides_and_only_the_given_remedies_are_tried():
    def prefers_no_helpers(draft, labs):
        return 0.5 if draft is None else float(draft.n_cells > labs[0].tape.network.n_cells)

    lab = lab_for(delay_line, "dls", effects="timing")
    by_spikes = searched(lab, remedies=Untuned())
    by_cost = searched(lab, objective=prefers_no_helpers, remedies=Untuned())
    assert "relays" in [step.remedy for step in by_spikes.best.steps]
    assert by_cost.best.draft.n_cells == 5
    assert {step.remedy for step in by_spikes.tried} <= {"speed", "relays"}


def test_of_several_labs_the_worst_sets_the_loss():
    ideal, hasty = (lab_for(delay_line, "dls", effects=effects) for effects in ("none", "timing"))
    assert search.spike_loss(None, [ideal]) == 0
    assert search.spike_loss(None, [ideal, hasty]) == search.spike_loss(None, [hasty]) > 0


def test_each_constant_says_where_it_comes_from():
    name = r"(_[A-Z]\w*|[A-Z]+_\w+)"
    constant = re.compile(rf"^(# .*\n)? *(?!NO_KIND){name}(, \w+)* = \(?-?\d.*", re.MULTILINE)
    for path in Path(search.__file__).parent.rglob("*.py"):
        for found in constant.finditer(path.read_text("utf-8")):
            assert re.search("# (derived|limit|tuned)", found[0]), found[0]
