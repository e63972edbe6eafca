"""Plastic projections, and the synapse types that only the chips have."""

import numpy as np
import pytest

from pynn_neuromorph import ComparisonError, compare
from pynn_neuromorph.tools.measures.distances import distances
from pynn_neuromorph.tools.runs.job import Job, required
from pynn_neuromorph.tools.runs.runner import Runner

# The cell fires once, at 20·ln 2 ms. Four inputs fire before that, and all again much later, since
# NEST changes a weight only when it is used.
PAIRING = """
    import sys
    sim.setup(timestep=0.1)
    cell = sim.Population(1, sim.IF_curr_exp(i_offset=1.5, tau_refrac=100.0), label="cell")
    times = [[t, 95.0] for t in (8.0, 2.0, 6.0, 4.0)]
    inputs = sim.Population(4, sim.SpikeSourceArray(spike_times=times))
    rule = sim.STDPMechanism(
        sim.SpikePairRule(tau_plus=10.0, tau_minus=5.0, A_plus=0.2, A_minus=0.1),
        sim.AdditiveWeightDependence(w_min=0.0, w_max=1e-3),
        weight=4e-4, delay=0.1, dendritic_delay_fraction=float(sys.argv[1]))
    plastic = sim.Projection(inputs, cell, sim.AllToAllConnector(), rule, label="plastic")
    sim.run(100.0)
    sim.reset()
    plastic.set(weight=[1e-4, 2e-4, 3e-4, 4e-4])
    sim.run(100.0)
    sim.reset()
"""
DRIVEN = """
    sim.setup(timestep=0.1)
    noise = sim.Population(10, sim.SpikeSourcePoisson(rate=60.0))
    cells = sim.Population(4, sim.IF_curr_exp(i_offset=1.0, tau_refrac=2.0), label="cells")
    cells.record(["spikes", "v"])

    def join(synapse):
        return sim.Projection(noise, cells, sim.AllToAllConnector(), synapse, label="feed")
"""


def test_final_weights_follow_the_pair_rule_in_the_reference(script, reference):
    fraction = "0" if reference == "brian2" else "1"
    job = Job(script(PAIRING), (fraction,), "dls", {}, reference=reference).ideal()
    with Runner() as runner:
        learning = required(runner.run(job)).observation.projections["plastic"]
    gains = 0.2e-3 * np.exp(-(20 * np.log(2) - np.array([8.0, 2.0, 6.0, 4.0])) / 10)
    np.testing.assert_allclose(learning.final - [1e-4, 2e-4, 3e-4, 4e-4], gains, rtol=0.03)


def test_weights_alone_can_be_compared(script, quick_reference, tmp_path):
    path = script(PAIRING)
    report = compare(path, "dls", "out", reference=quick_reference, arguments=["1"])
    (plastic,) = report["projections"]
    assert (plastic["label"], plastic["size"], report["populations"]) == ("plastic", 4, [])
    assert report["budget"]["model"] < 0.02
    assert report["difference"] == plastic["distance"]["weights"]
    assert "Final weights" in (tmp_path / "out/report.html").read_text("utf-8")
    with pytest.raises(ComparisonError, match="dendritic_delay_fraction=0"):
        compare(path, "dls", arguments=["1"], effects="none")


def test_depression_agrees_with_nest_and_brian2s_fault_is_named(script, quick_reference):
    synapse = "sim.TsodyksMarkramSynapse(weight=0.5, U=0.4, tau_rec=200.0)"
    path = script(DRIVEN, f"join({synapse})\nsim.run(60.0)")
    names = (None, quick_reference, "brian2")
    with Runner() as runner:
        runs = runner.run_all({n: Job(path, (), "dls", {}, reference=n).ideal() for n in names})
    chip, nest, brian2 = map(required, runs.values())
    assert not chip.observation.projections and not nest.notes
    found = distances(chip.observation, nest.observation)
    assert found["populations", "cells"]["spike_timing"] < 0.05
    assert "In pyNN.brian2, TsodyksMarkramSynapse" in brian2.notes[0]


@pytest.mark.parametrize(
    ("chip", "code", "named", "learns"),
    [
        ("rolls", "join(sim.StopLearningSynapse(w_max=0.3, x=0.4))", "StopLearningSynapse", True),
        ("sc28", "join(sim.ShortTermSynapse(weight=0.3))", "ShortTermSynapse", False),
        (
            "dls",
            "from pynn_neuromorph.ppu import causal_stdp\n"
            "join(sim.PPUSynapse(causal_stdp(), weight=0.1, w_max=0.3))",
            "PPUSynapse",
            True,
        ),
        (
            "dls",
            "join(sim.StaticSynapse(weight=0.1))\nsim.get_chips()[0].write('weight', 0, 0)",
            "register writes",
            False,
        ),
    ],
)
def test_what_only_a_chip_has_is_compared_with_the_chip(script, chip, code, named, learns):
    report = compare(script(DRIVEN, code, "\nsim.run(500.0)"), chip, effects="mismatch")
    assert report["reference"] == f'{chip} with effects="none"'
    assert f"uses {named}," in report["notes"][0]
    assert [entry["label"] for entry in report["projections"]] == ["feed"] * learns
    assert report["dominant"] == "mismatch"
