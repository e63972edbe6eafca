"""A ring with graded excitation and shared inhibition finds the peak of a broad, noisy input."""

import json
import sys

import numpy as np
import pyNN.nest as sim

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
N = 64
angle = 2 * np.pi * np.arange(N) / N
centres = 2 * np.pi * (np.arange(8) + np.random.default_rng(trial).random()) / 8

sim.setup(timestep=0.1, rng_seed=trial + 1)
cell = sim.IF_cond_exp(
    cm=0.25, tau_m=15.0, tau_refrac=2.0, tau_syn_E=5.0, tau_syn_I=5.0, e_rev_I=-80.0
)
ring = sim.Population(N, cell, label="ring")
pool = sim.Population(16, cell, label="pool")
drive = sim.Population(N, sim.SpikeSourcePoisson(), label="drive")
sim.Projection(drive, ring, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.003, delay=1.0))
near = [
    (i, (i + d) % N, 0.003 * np.exp(-d * d / 18), 1.0) for i in range(N) for d in range(-7, 8) if d
]
sim.Projection(ring, ring, sim.FromListConnector(near))
sim.Projection(
    ring,
    pool,
    sim.FixedNumberPreConnector(24, rng=sim.NumpyRNG(1)),
    sim.StaticSynapse(weight=0.0022, delay=1.0),
)
sim.Projection(
    pool,
    ring,
    sim.FixedNumberPreConnector(12, rng=sim.NumpyRNG(2)),
    sim.StaticSynapse(weight=0.006, delay=1.0),
    receptor_type="inhibitory",
)
ring.record("spikes")
pool.record("spikes")
for centre in centres:
    drive.set(rate=350.0 * (1 + 0.8 * np.cos(angle - centre)))
    sim.run(1500.0)

trains = ring.get_data().segments[0].spiketrains
counts = np.array([np.histogram(t.magnitude, 1500.0 * np.arange(9))[0] for t in trains])
error = np.angle(np.exp(1j * angle) @ counts * np.exp(-1j * centres))
error_degrees, rate_hz = np.degrees(np.sqrt(np.mean(error**2))), counts.mean() / 1.5
works = error_degrees < 4.0 and abs(rate_hz / 23.0 - 1) < 0.15
print(
    json.dumps(
        {
            "works": bool(works),
            "error_degrees": round(error_degrees, 1),
            "rate_hz": round(rate_hz, 1),
        }
    )
)
sim.end()
