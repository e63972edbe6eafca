"""Sound localisation by delay lines (after Jeffress 1948): a detector for each time difference."""

import json
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
lags = np.arange(-12.0, 13.0, 3.0)
asked = np.random.default_rng(trial).permutation(np.arange(4 * len(lags)) % len(lags))
clicks = 30.0 + 60.0 * np.arange(len(asked))

sim.setup(timestep=0.1)
cell = {"cm": 0.2, "tau_syn_E": 0.5, "tau_refrac": 5.0}
detectors = sim.Population(len(lags), sim.IF_curr_exp(tau_m=1.5, **cell), label="detectors")
for side, name in ((-1, "left"), (1, "right")):
    ear = sim.Population(1, sim.SpikeSourceArray(spike_times=clicks + side * lags[asked] / 2))
    nucleus = sim.Population(1, sim.IF_curr_exp(tau_m=3.0, **cell), label=name)
    sim.Projection(ear, nucleus, sim.AllToAllConnector(), sim.StaticSynapse(weight=16.0, delay=1.0))
    lines = [(0, k, 7.0, 9.0 - side * lag / 2) for k, lag in enumerate(lags)]
    sim.Projection(nucleus, detectors, sim.FromListConnector(lines))
detectors.record("spikes")
sim.run(60.0 * len(asked))

trains = detectors.get_data().segments[0].spiketrains
fired = np.array(
    [np.histogram(t.magnitude, 60.0 * np.arange(len(asked) + 1))[0] > 0 for t in trains]
)
accuracy = np.mean((fired == np.eye(len(lags), dtype=bool)[:, asked]).all(axis=0))
print(json.dumps({"works": bool(accuracy >= 0.85), "accuracy": round(accuracy, 3)}))
sim.end()
