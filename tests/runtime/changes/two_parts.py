"""Seeded random networks of two unconnected parts, and changes that concern only one of them."""

import numpy as np


class Part:
    """Sources and one or two populations, with all kinds of synapse that the chip has."""

    def __init__(self, sim, label, seed):
        self.sim, self.label, self.rng = sim, label, np.random.default_rng(seed)
        self.populations, self.projections = [], []
        self.sources = sim.Population(5, sim.SpikeSourcePoisson(rate=120.0))
        self.add_population()

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def random(self, low, high):
        seed = int(self.rng.integers(2**31))
        return self.sim.RandomDistribution("uniform", (low, high), rng=self.sim.NumpyRNG(seed))

    def weight(self):
        """Often the same in both parts, which then share a chip's levels."""
        return self.pick([0.5, 0.5, 0.52, 1.1, self.random(0.3, 0.7)])

    def add_population(self):
        sim = self.sim
        cell = sim.IF_curr_exp(
            v_thresh=self.pick([-55.0] * 4 + [-57.0]),
            i_offset=self.pick([0.0, 0.0, 0.0, 0.4]),
            tau_refrac=2.0,
        )
        label = f"{self.label}{len(self.populations)}"
        cells = sim.Population(self.pick([2, 3, 5]), cell, label=label)
        cells.record(["spikes", "v"])
        self.populations.append(cells)
        self._join(self.sources, cells, sim.StaticSynapse(weight=self.weight()))

    def add_projection(self):
        sim, kind = self.sim, self.pick(["static", "inhibitory", "short-term", "learning"])
        pre, post = self.pick([self.sources, *self.populations]), self.pick(self.populations)
        if kind == "inhibitory":
            synapse = sim.StaticSynapse(weight=self.pick([-0.2, -0.5]))
        elif kind == "short-term":
            synapse = sim.TsodyksMarkramSynapse(weight=1.0, U=self.pick([0.3, 0.5]), tau_rec=50.0)
        elif kind == "static":
            synapse = sim.StaticSynapse(weight=self.weight(), delay=self.pick([0.5, 3.0]))
        elif "dls" in sim.__name__:
            dependence = sim.AdditiveWeightDependence(0.0, 1.0)
            synapse = sim.STDPMechanism(sim.SpikePairRule(A_plus=0.1), dependence, weight=0.3)
        else:
            synapse = sim.StopLearningSynapse(w_min=0.1, w_max=0.5, x=self.random(0.0, 1.0))
        self._join(pre, post, synapse, "inhibitory" if kind == "inhibitory" else "excitatory")

    def _join(self, pre, post, synapse, receptor="excitatory"):
        pairs = [(i, j) for i in range(pre.size) for j in range(post.size)]
        pairs = [pair for pair in pairs if pair == (0, 0) or self.rng.random() < 0.8]
        label = f"{self.label}-wires{len(self.projections)}"
        connector = self.sim.FromListConnector(pairs)
        self.projections.append(
            self.sim.Projection(pre, post, connector, synapse, receptor_type=receptor, label=label)
        )

    def set_weights(self):
        self.projections[0].set(weight=self.weight())

    def set_delays(self):
        self.pick(self.projections).set(delay=self.pick([1.0, 4.0]))

    def set_neurons(self):
        name, value = self.pick(
            [("v_thresh", -58.0), ("v_reset", -70.0), ("tau_m", 12.0), ("tau_syn_E", 9.0)]
            + [("cm", 0.7), ("tau_refrac", 5.0), ("i_offset", 0.7), ("i_offset", -0.1)]
        )
        self.pick(self.populations).set(**{name: value})

    def set_sources(self):
        self.sources.set(rate=200.0)

    def inject(self):
        self.pick(self.populations).inject(self.sim.DCSource(amplitude=0.3))

    def change(self):
        changes = [self.add_population, self.add_projection, self.add_projection, self.set_weights]
        changes += [self.set_delays, self.set_neurons, self.set_neurons]
        self.pick([*changes, self.set_sources, self.inject])()

    def recorded(self):
        segments = [s for cells in self.populations for s in cells.get_data().segments]
        spikes = [train.magnitude.tolist() for s in segments for train in s.spiketrains]
        return spikes, np.concatenate([s.analogsignals[0].magnitude.ravel() for s in segments])


def two_parts(sim, seed, **options):
    """The part that stays as it is, and the one to change. Either can be the older."""
    sim.setup(chip_seed=seed, rng_seed=seed, **options)
    order = ["kept", "changed"][:: 1 if seed % 2 else -1]
    parts = {label: Part(sim, label, [seed, n]) for n, label in enumerate(order)}
    for part in parts.values():
        for _ in range(part.rng.integers(3)):
            part.pick([part.add_projection, part.add_projection, part.inject])()
    return parts["kept"], parts["changed"]
