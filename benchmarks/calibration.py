"""Prints how far `calibrate=True` cuts the spread between neurons, with all effects on.

It measures as any script could, from recorded spikes and membranes. Run it as
`python -m benchmarks.calibration`.
"""

import argparse
import warnings
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from pynn_neuromorph import MappingWarning
from pynn_neuromorph.arrays import Floats
from pynn_neuromorph.scripts import CHIPS

TIMESTEP = 0.1  # ms
NEURONS, SOURCES = 128, 16
REST, THRESHOLD, TAU_M, TAU_SYN = -65.0, -50.0, 10.0, 5.0  # mV and ms
CELL = {"v_rest": REST, "v_reset": REST, "v_thresh": THRESHOLD, "tau_m": TAU_M, "cm": 1.0}
CELL |= {"tau_syn_E": TAU_SYN, "tau_syn_I": TAU_SYN, "tau_refrac": 2.0}


def _recorded_cells(sim: ModuleType, **changes: float) -> Any:
    cells = sim.Population(NEURONS, sim.IF_curr_exp(**CELL | changes), initial_values={"v": REST})
    cells.record(["v", "spikes"])
    return cells


def _membranes(cells: Any) -> Floats:
    """[trial, time step, neuron]"""
    segments = cells.get_data("v").segments
    return np.array([segment.analogsignals[0].magnitude for segment in segments])


def thresholds(sim: ModuleType) -> Floats:
    """In mV above rest: the last sample before a spike, at the end of a slow climb."""
    cells = _recorded_cells(sim, i_offset=2.5)
    sim.run(300.0)
    [v] = _membranes(cells)
    fires = np.diff(v, axis=0) < -(THRESHOLD - REST) / 3
    return (v[:-1] * fires).sum(axis=0) / fires.sum(axis=0) - REST


def membrane_times(sim: ModuleType) -> Floats:
    """In ms, from the way back to rest, by its sums over three equal times."""
    cells, steps = _recorded_cells(sim), round(1.5 * TAU_M / TIMESTEP)
    cells.initialize(v=REST - 25.0)
    for _ in range(64):  # enough to average out the noise of dls_full
        sim.run(3 * steps * TIMESTEP)
        sim.reset()
    v = _membranes(cells).mean(axis=0)[1:]
    first, second, third = v.reshape(3, steps, -1).sum(axis=1)
    return steps * TIMESTEP / np.log((second - first) / (third - second))


def responses(sim: ModuleType, weight: float = 3.0) -> Floats:
    """In mV: the height of the mean response to a spike. Each neuron has its own synapse."""
    cells, period, repeats = _recorded_cells(sim), 100.0, 40
    times = period * np.arange(1, repeats + 1)
    sources = sim.Population(SOURCES, sim.SpikeSourceArray(spike_times=times))
    pairs = sim.FromListConnector([(cell % SOURCES, cell) for cell in range(NEURONS)])
    synapse = sim.StaticSynapse(weight=weight, delay=1.0)
    receptor = "excitatory" if weight > 0 else "inhibitory"
    sim.Projection(sources, cells, pairs, synapse, receptor_type=receptor)
    sim.run(period * (repeats + 1))
    v = _membranes(cells)[0, 1:].reshape(repeats + 1, -1, NEURONS)[1:].mean(axis=0)
    return np.abs(v - v[-len(v) // 4 :].mean(axis=0)).max(axis=0)


def firing_rates(sim: ModuleType) -> Floats:
    """In Hz, under a constant current."""
    cells = _recorded_cells(sim, i_offset=3.0)
    sim.run(500.0)
    trains = cells.get_data("spikes").segments[0].spiketrains
    return np.array([1000 / np.diff(train.magnitude).mean() for train in trains])


Measurement = Callable[[ModuleType], Floats]
MEASUREMENTS: dict[str, Measurement] = {
    "threshold": thresholds,
    "`tau_m`": membrane_times,
    "synaptic response": responses,
    "rate under a current": firing_rates,
}


def before_and_after(chip: str, die: int, measure: Measurement) -> list[Floats]:
    sim, results = import_module(f"pynn_neuromorph.{chip}"), []
    for calibrate in (False, True):
        sim.setup(TIMESTEP, chip_seed=die, calibrate=calibrate)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MappingWarning)
            results.append(measure(sim))
    return results


def _entry(chip: str, dies: list[int], measure: Measurement) -> str:
    if chip == "flann" and measure in (membrane_times, responses):
        return "-"  # a constant leak has no time constant, and holds the membrane at its floor
    values = np.array([before_and_after(chip, die, measure) for die in dies])
    before, after = (100 * values.std(axis=2) / values.mean(axis=2)).T
    return f"{before.mean():.1f} → {after.mean():.1f} % ({(after / before).max():.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chips", nargs="+", choices=CHIPS, default=CHIPS)
    parser.add_argument("--dies", nargs="+", type=int, default=[101, 102, 103])
    arguments = parser.parse_args()
    print("| Chip |", " | ".join(MEASUREMENTS), "|")
    print("|---" * (len(MEASUREMENTS) + 1) + "|")
    for chip in arguments.chips:
        entries = (_entry(chip, arguments.dies, measure) for measure in MEASUREMENTS.values())
        print(f"| `{chip}` |", " | ".join(entries), "|", flush=True)


if __name__ == "__main__":
    main()
