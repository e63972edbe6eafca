"""Times a change between runs: `set()` on a full chip with all effects, and then `run(1.0)`.

python -m benchmarks.changes [--against FOLDER]

FOLDER holds another version of the project, such as the files of `git archive COMMIT`.
"""

import argparse
import json
import os
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path
from time import process_time

import numpy as np

CHIPS = ("dls", "dls_full", "rolls", "sc28", "flann")
CHANGES = ("weights", "thresholds", "weights, reset")
SECONDS_PER_CASE = 0.5
FEWEST_ROUNDS = 7


def full_chip(sim):
    """Every neuron in use, each with a static synapse of its own weight on every input."""
    sim.setup(engine="compiled")
    chip = sim.simulator.chip
    inputs = sim.Population(chip.inputs, sim.SpikeSourcePoisson(rate=20.0))
    cells = sim.Population(chip.neurons * chip.cores, sim.IF_curr_exp())
    cells.record("spikes")
    weights = sim.RandomDistribution("uniform", (0.0, 0.1), rng=sim.NumpyRNG(1))
    synapse = sim.StaticSynapse(weight=weights)
    return cells, sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)


def seconds_per_round(chip, change):
    """The median, in CPU time."""
    sim = import_module(f"pynn_neuromorph.{chip}")
    cells, projection = full_chip(sim)
    sim.run(1.0)
    rng, seconds = np.random.default_rng(0), []
    while len(seconds) < FEWEST_ROUNDS or sum(seconds) < SECONDS_PER_CASE:
        weights, thresholds = (
            rng.uniform(0, 0.1, len(projection)),
            rng.uniform(-52, -48, len(cells)),
        )
        began = process_time()
        if change == "thresholds":
            cells.set(v_thresh=thresholds)
        else:
            projection.set(weight=weights)
        if change.endswith("reset"):
            sim.reset()
        sim.run(1.0)
        seconds.append(process_time() - began)
    return float(np.median(seconds))


def measured_in(folder, chip):
    """Run this file in a process that imports the project from `folder`."""
    done = subprocess.run(
        [sys.executable, __file__, "--chip", chip],
        env=os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--chip", choices=CHIPS, help="time one chip, and print JSON")
    arguments = parser.parse_args()
    if arguments.chip:
        warnings.simplefilter("ignore")
        print(json.dumps([seconds_per_round(arguments.chip, change) for change in CHANGES]))
        return
    print(f"| Chip | {' | '.join(CHANGES)} |\n|{'---|' * (len(CHANGES) + 1)}")
    for chip in CHIPS:
        ours = measured_in(Path(__file__).parents[1], chip)
        cells = [f"{1000 * seconds:.2g} ms" for seconds in ours]
        if arguments.against:
            theirs = measured_in(arguments.against.resolve(), chip)
            cells = [f"{text} ({a / b:.1f}×)" for text, a, b in zip(cells, theirs, ours)]
        print(f"| `{chip}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
