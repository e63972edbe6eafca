"""The field's benchmark networks, described once for PyNN and for the peers' own languages."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class RandomNetwork:
    """Four excitatory neurons to each inhibitory one, connected at random. Units are PyNN's."""

    size: int
    share: float  # of all pairs, that are connected
    cell: dict[str, float]
    weights: tuple[float, float]  # excitatory and inhibitory; conductances if `cell` has e_rev_I
    delay: float
    initial_v: tuple[float, float]
    # Each neuron has an excitatory Poisson input of its own, for this long.
    input_rate: float = 0.0
    input_duration: float = 1e10
    fixed_in_degree: bool = False  # or else each pair is connected by chance

    @property
    def has_conductances(self) -> bool:
        return "e_rev_I" in self.cell

    @property
    def n_excitatory(self) -> int:
        return self.size * 4 // 5

    def __call__(self, sim):
        """Build it on a PyNN backend, and return its recorded neurons."""
        cell_type = sim.IF_cond_exp if self.has_conductances else sim.IF_curr_exp
        v = sim.RandomDistribution("uniform", self.initial_v, rng=sim.NumpyRNG(1))
        cells = sim.Population(self.size, cell_type(**self.cell), initial_values={"v": v})
        cells.record("spikes")
        excitatory, inhibitory = (
            sim.StaticSynapse(weight=weight, delay=self.delay) for weight in self.weights
        )
        for seed, sources, synapse, receptor in (
            (2, cells[: self.n_excitatory], excitatory, "excitatory"),
            (3, cells[self.n_excitatory :], inhibitory, "inhibitory"),
        ):
            sparse = sim.FixedProbabilityConnector(self.share, rng=sim.NumpyRNG(seed))
            if self.fixed_in_degree:
                sparse = sim.FixedNumberPreConnector(
                    round(self.share * sources.size), rng=sparse.rng
                )
            sim.Projection(sources, cells, sparse, synapse, receptor_type=receptor)
        if self.input_rate:
            source = sim.SpikeSourcePoisson(rate=self.input_rate, duration=self.input_duration)
            inputs = sim.Population(self.size, source)
            sim.Projection(inputs, cells, sim.OneToOneConnector(), excitatory)
        return cells


_VOGELS_ABBOTT = {
    **{"cm": 0.2, "tau_m": 20.0, "v_reset": -60.0, "v_thresh": -50.0, "tau_refrac": 5.0},
    **{"tau_syn_E": 5.0, "tau_syn_I": 10.0},
}
_BRUNEL = {
    **{"cm": 1.0, "tau_m": 20.0, "v_rest": 0.0, "v_reset": 10.0, "v_thresh": 20.0},
    **{"tau_refrac": 2.0, "tau_syn_E": 0.5, "tau_syn_I": 0.5},
}

# Benchmarks 2 and 1 of Brette et al. (2007). The second has to be kicked into activity.
cuba = RandomNetwork(
    4000, 0.02, _VOGELS_ABBOTT | {"v_rest": -49.0}, (0.0162, -0.09), 0.2, (-60.0, -50.0)
)
coba = replace(
    cuba,
    cell=_VOGELS_ABBOTT | {"v_rest": -60.0, "e_rev_E": 0.0, "e_rev_I": -80.0},
    weights=(0.004, 0.051),
    input_rate=300.0,
    input_duration=50.0,
)
# Brunel (2000), model A with g = 5, and with short currents that move the membrane by 0.1 mV.
full_brunel = RandomNetwork(
    12_500, 0.1, _BRUNEL, (0.2, -1.0), 1.5, (0.0, 20.0), 20_000.0, fixed_in_degree=True
)
brunel = replace(full_brunel, size=5000, weights=(0.5, -2.5), input_rate=7000.0)


def sparse(sim, size):
    """Each neuron has 100 random inputs, however many there are, and fires at about 20 Hz."""
    cell = {"tau_m": 20.0, "cm": 1.0, "tau_refrac": 2.0, "i_offset": 0.9}
    network = RandomNetwork(
        size, 100 / size, cell, (0.02, -0.1), 1.0, (-65.0, -50.0), fixed_in_degree=True
    )
    return network(sim)
