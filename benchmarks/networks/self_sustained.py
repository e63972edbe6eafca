"""After a kick, a conductance-based network keeps itself active (Vogels and Abbott 2005)."""

import json
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
sim.setup(timestep=0.1, min_delay=0.2, rng_seed=trial + 1)
cell = sim.IF_cond_exp(
    cm=0.2,
    tau_m=20.0,
    v_rest=-60.0,
    v_reset=-60.0,
    v_thresh=-50.0,
    tau_refrac=5.0,
    tau_syn_E=5.0,
    tau_syn_I=10.0,
    e_rev_E=0.0,
    e_rev_I=-80.0,
    i_offset=0.11,
)
start = {"v": sim.RandomDistribution("uniform", (-60.0, -50.0), rng=sim.NumpyRNG(1))}
excitatory = sim.Population(1600, cell, initial_values=start, label="excitatory")
inhibitory = sim.Population(400, cell, initial_values=start, label="inhibitory")
kick = sim.Population(20, sim.SpikeSourcePoisson(rate=100.0, duration=50.0), label="kick")
seeds = iter(range(10, 20))
for target in (excitatory, inhibitory):
    for source, p, weight in (
        (excitatory, 0.04, 0.004),
        (inhibitory, 0.04, 0.051),
        (kick, 0.01, 0.1),
    ):
        connector = sim.FixedProbabilityConnector(p, rng=sim.NumpyRNG(next(seeds)))
        sim.Projection(
            source,
            target,
            connector,
            sim.StaticSynapse(weight=weight, delay=0.2),
            receptor_type="inhibitory" if source is inhibitory else "excitatory",
        )
    target.record("spikes")
sim.run(2200.0)

trains = [t.magnitude[t.magnitude > 200] for t in excitatory.get_data().segments[0].spiketrains]
rate_hz = np.mean([len(t) for t in trains]) / 2
intervals = [np.diff(t) for t in trains if len(t) > 5]
irregularity = np.mean([i.std() / i.mean() for i in intervals]) if intervals else 0.0
works = abs(rate_hz / 15.0 - 1) < 0.2 and irregularity > 1.0
print(
    json.dumps(
        {"works": bool(works), "rate_hz": round(rate_hz, 1), "irregularity": round(irregularity, 2)}
    )
)
sim.end()
