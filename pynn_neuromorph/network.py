"""A script's network as plain arrays, in PyNN's names and units.

Cells are numbered through all populations in the order of their creation.
"""

from dataclasses import dataclass, field

import numpy as np

from .arrays import NO_FLOATS, Array, Floats, Ints, is_same_for_each
from .ppu.program import Program


@dataclass(eq=False)
class PopulationSpec:
    label: str
    cell_type: str
    first: int
    size: int
    parameters: dict[str, Array]
    initial_values: dict[str, Floats] = field(default_factory=dict)
    # For values that are tuned many times, and must not move anything else when they change:
    # the native weights that the top codes stand for at least (excitatory, inhibitory),
    full_scale: tuple[float, float] = (0.0, 0.0)
    # and whether each neuron keeps its `i_offset` to itself even where all agree.
    own_offsets: bool = False
    bias_set: int = 0  # populations of different sets share no biases, unless chips are short
    keeps_charge: bool = False  # of each synapse, and not its peak, if tau_syn has to change
    written_as: str = ""  # the script's own name for the cell type, if it has another

    @property
    def is_source(self) -> bool:
        return self.cell_type.startswith("SpikeSource")

    @property
    def cells(self) -> Ints:
        return np.arange(self.first, self.first + self.size)

    @property
    def common_excitation(self) -> float:
        """The `i_offset` if it is positive and the same for all neurons, and else zero."""
        offsets = NO_FLOATS if self.own_offsets else self.parameters.get("i_offset", NO_FLOATS)
        return max(float(offsets[0]), 0.0) if len(offsets) and np.ptp(offsets) == 0 else 0.0


@dataclass(eq=False)
class ProjectionSpec:
    label: str
    synapse_type: str
    inhibitory: bool
    sources: Ints
    targets: Ints
    parameters: dict[str, Floats]  # one value per connection
    program: Program | None = None
    weight_dependence: str = ""  # of an STDPMechanism
    # For a program that rewires: the cells that it can pick, and each connection's first pick.
    candidates: Ints | None = None
    picks: Ints | None = None
    # Where learning has got to, as of the last change to the network: "weight" as in the script,
    # and the rest as in the synapse model.
    learned: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def is_static(self) -> bool:
        return self.synapse_type == "StaticSynapse"

    def are_plain_inputs(self, parameters: dict[str, Floats]) -> bool:
        """Whether these are only a program's inputs, with one value for each target at most."""
        return self.program is not None and all(
            name in self.program.inputs and is_same_for_each(values, self.targets)
            for name, values in parameters.items()
        )

    def current(self, name: str) -> Floats:
        return self.learned[name] if name in self.learned else self.parameters[name]


@dataclass
class Network:
    populations: list[PopulationSpec] = field(default_factory=list)
    projections: list[ProjectionSpec] = field(default_factory=list)

    @property
    def n_cells(self) -> int:
        return self.populations[-1].first + self.populations[-1].size if self.populations else 0

    @property
    def has_random_sources(self) -> bool:
        return any(p.is_source and p.cell_type != "SpikeSourceArray" for p in self.populations)

    @property
    def neuron_populations(self) -> list[PopulationSpec]:
        return [population for population in self.populations if not population.is_source]

    def population_of_cells(self) -> Ints:
        sizes = np.array([population.size for population in self.populations], dtype=np.int64)
        return np.repeat(np.arange(len(sizes)), sizes)

    def cells_are_neurons(self) -> Array:
        is_neuron = np.array([not p.is_source for p in self.populations], dtype=bool)
        return is_neuron[self.population_of_cells()]

    def population_of(self, cell: int) -> PopulationSpec:
        return next(p for p in self.populations if p.first <= cell < p.first + p.size)
