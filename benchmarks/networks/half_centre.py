"""Two adapting pools inhibit each other and burst in turn, as in a locomotor pattern generator."""

import json
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
rng = np.random.default_rng(trial)
sim.setup(timestep=0.1)
pools = []
for name, start in (("flexor", -56.0), ("extensor", -70.0)):
    cell = sim.EIF_cond_exp_isfa_ista(
        i_offset=1.2, a=2.0, b=0.025, tau_w=300.0, tau_refrac=2.0, tau_syn_I=10.0, v_reset=-58.0
    )
    pools.append(
        sim.Population(16, cell, initial_values={"v": rng.normal(start, 1.0, 16)}, label=name)
    )
    pools[-1].record("spikes")
for source, target in (pools, pools[::-1]):
    sim.Projection(
        source,
        target,
        sim.AllToAllConnector(),
        sim.StaticSynapse(weight=0.0016, delay=2.0),
        receptor_type="inhibitory",
    )
sim.run(9000.0)

flexor, extensor = (
    np.histogram(
        np.concatenate([t.magnitude for t in pool.get_data().segments[0].spiketrains]),
        np.arange(1000, 9001, 50),
    )[0]
    for pool in pools
)
turns = np.flatnonzero(np.diff(flexor > extensor))
period_ms = 100.0 * np.diff(turns).mean() if len(turns) > 3 else 0.0
overlap = np.minimum(flexor, extensor).sum() / max(1, np.maximum(flexor, extensor).sum())
works = abs(period_ms / 730.0 - 1) < 0.12 and overlap < 0.25
print(
    json.dumps({"works": bool(works), "period_ms": round(period_ms), "overlap": round(overlap, 2)})
)
sim.end()
