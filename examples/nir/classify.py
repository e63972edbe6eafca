"""Classify handwritten digits on a chip, with a recurrent network that was trained in snnTorch."""

import argparse
import json
from pathlib import Path

from digit_spikes import digit_spikes

import pynn_neuromorph.dls_full as sim
from pynn_neuromorph import from_nir

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("samples", nargs="?", choices=("train", "test"), default="test")
parser.add_argument("--count", type=int, default=500, help="how many of them")
options = parser.parse_args()
if options.count < 1:
    parser.error("--count must be at least 1")
spikes, labels = (values[: options.count] for values in digit_spikes(options.samples))

sim.setup(timestep=1.0)
# snnTorch's Synaptic neurons ignore their input in the step after a reset to zero.
network = from_nir(Path(__file__).with_name("digits.nir"), sim, dt=1e-4, refractory=1)
counts = network.run(spikes).sum(axis=1)
accuracy = float((counts.argmax(axis=1) == labels).mean())
print(json.dumps({"accuracy": accuracy, **network.workload()}))
sim.end()
