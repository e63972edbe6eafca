"""What a script has set in a network that is already on its chips, and whom that concerns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..network import Network, PopulationSpec, ProjectionSpec

Populations = set[PopulationSpec]


@dataclass
class Edits:
    neurons: Populations = field(default_factory=set)
    offsets: Populations = field(default_factory=set)  # with a new `i_offset`
    synapses: dict[ProjectionSpec, set[str]] = field(default_factory=dict)  # with the names set
    restarted: set[ProjectionSpec] = field(default_factory=set)  # that forget what they learned

    def __bool__(self) -> bool:
        return bool(self.neurons or self.offsets or self.synapses or self.restarted)


class Parts:
    """A *part* of a network is a set of neuron populations that projections join.

    Spike sources join nothing, since no spike passes through them. A change to one part must not
    show in another.
    """

    def __init__(self, network: Network) -> None:
        owner = network.population_of_cells()

        def populations(*cells: np.ndarray | None) -> Populations:
            met = np.zeros(len(network.populations), dtype=bool)
            for some in cells:
                met[owner[some] if some is not None else []] = True
            return {p for p, is_met in zip(network.populations, met) if is_met and not p.is_source}

        self.targets = {spec: populations(spec.targets) for spec in network.projections}
        self._part = {population: {population} for population in network.neuron_populations}
        for spec, targets in self.targets.items():
            joined = self.around(targets | populations(spec.sources, spec.candidates))
            self._part |= dict.fromkeys(joined, joined)

    def reached_by(self, projections: Iterable[ProjectionSpec]) -> Populations:
        return set().union(*(self.targets[spec] for spec in projections))

    def onto(self, populations: Populations) -> set[ProjectionSpec]:
        return {spec for spec, targets in self.targets.items() if targets & populations}

    def around(self, populations: Populations) -> Populations:
        """These, and all that are in a part with one of them."""
        return set().union(*(self._part[population] for population in populations))
