"""A sparse balanced network (after Brunel 2000) follows a change in its input."""

import json
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
sim.setup(timestep=0.1, rng_seed=trial + 1)
cell = sim.IF_curr_exp(
    cm=0.25,
    tau_m=20.0,
    v_rest=-70.0,
    v_reset=-60.0,
    v_thresh=-50.0,
    tau_refrac=2.0,
    tau_syn_E=1.0,
    tau_syn_I=1.0,
)
start = {"v": sim.RandomDistribution("uniform", (-70.0, -50.0), rng=sim.NumpyRNG(1))}
excitatory = sim.Population(400, cell, initial_values=start, label="excitatory")
inhibitory = sim.Population(100, cell, initial_values=start, label="inhibitory")
background = sim.Population(200, sim.SpikeSourcePoisson(rate=70.0), label="background")
seeds = iter(range(10, 20))
for target in (excitatory, inhibitory):
    for source, n, weight in (
        (excitatory, 40, 0.15),
        (inhibitory, 10, -0.75),
        (background, 25, 0.15),
    ):
        connector = sim.FixedNumberPreConnector(n, rng=sim.NumpyRNG(next(seeds)))
        sim.Projection(
            source,
            target,
            connector,
            sim.StaticSynapse(weight=weight, delay=1.5),
            receptor_type="excitatory" if weight > 0 else "inhibitory",
        )
    target.record("spikes")
sim.run(3000.0)
background.set(rate=100.0)
sim.run(3000.0)

spikes = np.concatenate([t.magnitude for t in excitatory.get_data().segments[0].spiketrains])
low_hz, high_hz = np.histogram(spikes, [0, 3000, 6000])[0] / 400 / 3
works = abs(low_hz / 21.5 - 1) < 0.12 and abs(high_hz / 42.0 - 1) < 0.12
print(json.dumps({"works": bool(works), "low_hz": round(low_hz, 1), "high_hz": round(high_hz, 1)}))
sim.end()
