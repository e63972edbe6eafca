"""A synfire chain with feed-forward inhibition (after Kremkow et al. 2010).

Strong, tight packets reach the last group on time, and weak ones die out.
"""

import json
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
rng = np.random.default_rng(trial)
strong = rng.permutation(8) < 4
onsets = 50.0 + 200.0 * np.arange(8)
times = [
    [rng.normal(t, 1.5 if s else 4.0) for t, s in zip(onsets, strong) if s or i < 16]
    for i in range(40)
]

sim.setup(timestep=0.1)
cell = sim.IF_cond_exp(
    cm=0.29,
    tau_m=10.0,
    v_rest=-70.0,
    v_reset=-70.0,
    v_thresh=-57.0,
    tau_refrac=2.0,
    tau_syn_E=1.5,
    tau_syn_I=10.0,
    e_rev_E=0.0,
    e_rev_I=-75.0,
)
group = sim.Population(40, sim.SpikeSourceArray(spike_times=times), label="packets")
for k in range(5):
    previous = group
    group = sim.Population(40, cell, initial_values={"v": -70.0}, label=f"group {k}")
    brake = sim.Population(10, cell, initial_values={"v": -70.0}, label=f"brake {k}")
    for seed, (target, weight) in enumerate(((group, 0.0036), (brake, 0.006))):
        connector = sim.FixedNumberPreConnector(20, rng=sim.NumpyRNG(10 * k + seed))
        sim.Projection(previous, target, connector, sim.StaticSynapse(weight=weight, delay=10.0))
    sim.Projection(
        brake,
        group,
        sim.AllToAllConnector(),
        sim.StaticSynapse(weight=0.005, delay=4.0),
        receptor_type="inhibitory",
    )
    group.record("spikes")
sim.run(1650.0)

spikes = np.concatenate([t.magnitude for t in group.get_data().segments[0].spiketrains])
arrived = [spikes[(spikes > t) & (spikes < t + 150)] - t for t in onsets]
right = sum(32 <= len(a) <= 48 if s else len(a) == 0 for a, s in zip(arrived, strong))
travel_ms = np.concatenate(arrived).mean() if len(spikes) else 0.0
works = right == 8 and abs(travel_ms / 58.0 - 1) < 0.1
print(
    json.dumps({"works": bool(works), "right_of_8": int(right), "travel_ms": round(travel_ms, 1)})
)
sim.end()
