"""The first-spike classifier of Göltz et al. (2021) on the Yin-Yang data, with its own weights.

The environment variable YIN_YANG names an .npz file with `train_samples`, `train_labels`,
`test_samples` and `test_labels` (github.com/lkriener/yin_yang_data_set), and with the
`hidden_weights` and `output_weights` of a 4-30-3 network (github.com/JulianGoeltz/fastAndDeep).
"""

import json
import os
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
data = np.load(os.environ["YIN_YANG"])
part = "test" if trial else "train"
points, labels = data[f"{part}_samples"][:1000], data[f"{part}_labels"][:1000]
TAU_MS, SHOW_MS = 5.0, 100.0

sim.setup(timestep=0.1)
times = (0.15 + 1.85 * points) * TAU_MS + 1 + SHOW_MS * np.arange(len(points))[:, None]
layer = sim.Population(4, sim.SpikeSourceArray(spike_times=list(times.T)), label="input")
cell = sim.IF_curr_exp(
    cm=0.25, tau_m=2 * TAU_MS, tau_syn_E=TAU_MS, tau_syn_I=TAU_MS, tau_refrac=30.0
)
for name in ("hidden", "output"):
    w = data[f"{name}_weights"] * 15.0 * 0.25 / TAU_MS
    previous, layer = layer, sim.Population(w.shape[1], cell, label=name)
    for receptor, chosen in (("excitatory", w > 0), ("inhibitory", w < 0)):
        rows = [(i, j, w[i, j], 1.0) for i, j in zip(*np.nonzero(chosen))]
        sim.Projection(previous, layer, sim.FromListConnector(rows), receptor_type=receptor)
layer.record("spikes")
sim.run(SHOW_MS * len(points))

first = np.full((len(points), 3), np.inf)
for k, train in enumerate(layer.get_data().segments[0].spiketrains):
    t = train.magnitude[train.magnitude < SHOW_MS * len(points)]
    np.minimum.at(first[:, k], (t // SHOW_MS).astype(int), t % SHOW_MS)
accuracy = np.mean((first.argmin(axis=1) == labels) & np.isfinite(first.min(axis=1)))
print(json.dumps({"works": bool(accuracy >= 0.92), "accuracy": round(accuracy, 3)}))
sim.end()
