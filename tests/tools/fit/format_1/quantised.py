"""A graph with weights on a grid. quantised.npz is the first release's fit of this."""

import nir
import numpy as np

import pynn_neuromorph.rolls as sim
from pynn_neuromorph import from_nir

rng = np.random.default_rng(0)
neurons = nir.IF(r=np.full(4, 1000.0), v_threshold=np.ones(4), v_reset=np.zeros(4))
graph = nir.NIRGraph.from_list(nir.Linear(rng.integers(1, 8, (4, 6)) / 32), neurons)
sim.setup(effects="capacity,weights,parameters,timing,mismatch")
print(from_nir(graph, sim, dt=0.001).run(rng.random((4, 50, 6)) < 0.3).sum(axis=(0, 1)))
