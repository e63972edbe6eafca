"""Calibration learns from membranes alone, and acts through the images alone."""

from dataclasses import replace

import numpy as np
import pytest
from calibrated_networks import are_same, build, contents, programmed, spikes

from pynn_neuromorph import dls
from pynn_neuromorph.chips.hardware.die import Die
from pynn_neuromorph.chips.hardware.trims import NO_TRIMS
from pynn_neuromorph.emulator.circuit import build as circuit_builder
from pynn_neuromorph.runtime import emulation
from pynn_neuromorph.runtime.calibration.bench import TAU_M, TIMESTEP, Bench, Experiment

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")


def test_recorded_membranes_are_all_that_it_needs(sim, no_cache, monkeypatch):
    """A replay of die 5's membranes gives die 5's images, while no die can be touched."""
    run, tapes = Bench.run, []

    def record(bench, experiment):
        tapes.append(list(run(bench, experiment)))
        return iter(tapes[-1])

    def replay(bench, experiment):
        image = bench._configure(experiment).images[0]  # only the voltages come from the tape
        return (replace(seen, image=image) for seen in tapes.pop(0))

    def touch(*arguments):
        raise AssertionError("a hidden value of the die was read")

    monkeypatch.setattr(Bench, "run", record)
    calibrated = programmed(sim, chip_seed=5, calibrate=True)
    monkeypatch.setattr(Bench, "run", replay)
    monkeypatch.setattr(Die, "normal", touch)
    assert are_same(programmed(sim, chip_seed=6, calibrate=True), calibrated)
    assert not tapes
    assert not are_same(programmed(sim, chip_seed=5), calibrated)
    with pytest.raises(AssertionError, match="hidden value"):
        sim.run(1.0)  # so the trap is set


def test_the_bench_sees_no_more_than_a_script():
    """The same membranes, with as much noise."""
    bench = Bench(dls.simulator.chip, 5, 0)
    [seen] = bench.run(Experiment(200.0))
    dls.setup(TIMESTEP, chip_seed=5)
    cell = dls.IF_curr_exp(tau_m=TAU_M, v_rest=0.0, v_reset=0.0, v_thresh=bench.span)
    cells = dls.Population(seen.v.shape[1], cell, initial_values={"v": 0.0})
    cells.record("v")
    dls.run(200.0)
    v = cells.get_data().segments[0].analogsignals[0].magnitude
    assert seen.v.mean(axis=0) == pytest.approx(v.mean(axis=0), abs=0.15)
    assert seen.v.std(axis=0).mean() == pytest.approx(v.std(axis=0).mean(), rel=0.1)
    assert np.ptp(v.mean(axis=0)) > 1.0


def test_the_circuit_gets_nothing_but_the_images(sim, monkeypatch):
    def fired():
        sim.setup(chip_seed=5, calibrate=True)
        cells, _ = build(sim)
        sim.run(100.0)
        return spikes(cells), contents(sim)

    def without_calibration(images, n_cells, chip, options, *rest, **keywords):
        bare = [replace(image, calibration=NO_TRIMS) for image in images]
        built.append(bare)
        options = replace(options, calibrate=False)
        return circuit_builder.build_circuit(bare, n_cells, chip, options, *rest, **keywords)

    usual, built = fired(), []
    monkeypatch.setattr(emulation, "build_circuit", without_calibration)
    assert are_same(fired(), usual)
    assert built and any(usual[0])


def test_every_bias_is_one_that_the_chip_can_hold(sim):
    chip, [plain] = sim.simulator.chip, programmed(sim, chip_seed=5)
    [calibrated] = programmed(sim, chip_seed=5, calibrate=True)
    for name, bias in chip.biases.items():
        if name in calibrated:
            assert calibrated[name].shape == plain[name].shape
            used = calibrated[name][~np.isnan(calibrated[name])]
            assert bias.scale.nearest(used) == pytest.approx(used)
