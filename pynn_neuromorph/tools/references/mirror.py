"""Keeps a copy of the script's network in another PyNN backend."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pyNN.parameters import simplify

from ...arrays import Array, Floats, Ints, positions_by_value
from ...emulator.engines.base import Currents
from ...emulator.stimulus.spikes import SourceSpikes
from ...network import Network, PopulationSpec, ProjectionSpec

Probes = dict[tuple[PopulationSpec, str], Ints]
# Per probe, steps × cells: the state at each step from the start to the stop, both included.
Sampled = dict[tuple[PopulationSpec, str], Floats]


@dataclass
class _Part:
    """A projection's connections between two whole populations."""

    projection: Any
    which: Ints
    pre: Ints
    post: Ints


def _changed(now: dict[str, Array], then: dict[str, Array]) -> dict[str, Array]:
    """The front end replaces an array whenever the script sets it."""
    return {name: values for name, values in now.items() if values is not then.get(name)}


class Mirror(ABC):
    name: ClassVar[str]
    faults: ClassVar[dict[str, str]] = {}  # the standard types that it is known to get wrong

    def __init__(self, sim: Any) -> None:
        self.sim = sim
        self._copied: dict[Any, dict[str, Array]] = {}
        self._populations: dict[PopulationSpec, Any] = {}
        self._parts: dict[ProjectionSpec, list[_Part]] = {}
        self._used: set[str] = set()
        self._late_spikes = 0

    def notes(self) -> list[str]:
        notes = [
            f"In pyNN.{self.name}, {kind} {fault}. That fault is counted under model."
            for kind, fault in self.faults.items()
            if kind in self._used
        ]
        if self._late_spikes:
            notes.append(
                f"pyNN.{self.name} can't send a spike at the very start of a run, so it sent "
                f"{self._late_spikes} of the input spikes one time step late."
            )
        return notes

    def has(self, population: PopulationSpec) -> bool:
        return population in self._populations

    def begin_trial(self, timestep: float, max_delay: float) -> None:
        self._dt = timestep
        self._setup(max_delay)

    def end_trial(self) -> None:
        """The next trial builds the network anew, as neither reference's reset() is complete."""
        self._populations, self._parts = {}, {}

    def update(self, network: Network) -> None:
        for population in network.populations:
            self._update_population(population)
        for projection in network.projections:
            self._update_projection(network, projection)

    def _update_population(self, spec: PopulationSpec) -> None:
        if spec.is_source:
            if spec not in self._populations:
                self._populations[spec] = self._create_source(spec)
            return
        if spec not in self._populations:
            kind = self._class(spec.cell_type)
            cell_type = kind(**self._cell_parameters(spec, spec.parameters, new=True))
            self._populations[spec] = self.sim.Population(spec.size, cell_type, label=spec.label)
            self._watch(spec)
            for name, values in spec.initial_values.items():
                if values.any() or name == "v":  # NEST can't set some variables, even to 0
                    self.initialize(spec, name, np.arange(spec.size))
        elif changed := _changed(spec.parameters, self._copied[spec]):
            self._populations[spec].set(**self._cell_parameters(spec, changed, new=False))
        self._copied[spec] = dict(spec.parameters)

    def _cell_parameters(
        self, spec: PopulationSpec, values: dict[str, Array], *, new: bool
    ) -> dict[str, Any]:
        return {name: simplify(array) for name, array in values.items()}

    def _class(self, name: str) -> Any:
        if not hasattr(self.sim, name):
            raise NotImplementedError(f"it has no {name}")
        self._used.add(name)
        return getattr(self.sim, name)

    def _update_projection(self, network: Network, spec: ProjectionSpec) -> None:
        if spec not in self._parts:
            values = self._on_grid(spec.parameters)
            self._parts[spec] = self._create_parts(network, spec, values)
        elif changed := self._on_grid(_changed(spec.parameters, self._copied[spec])):
            for part in self._parts[spec]:
                values = {name: _matrix(part, array[part.which]) for name, array in changed.items()}
                part.projection.set(**values)
        self._copied[spec] = dict(spec.parameters)

    def _on_grid(self, values: dict[str, Array]) -> dict[str, Array]:
        if "delay" not in values:
            return values
        return values | {"delay": np.maximum(np.rint(values["delay"] / self._dt), 1) * self._dt}

    def _create_parts(
        self, network: Network, spec: ProjectionSpec, values: dict[str, Array]
    ) -> list[_Part]:
        parts, owner, n = [], network.population_of_cells(), len(network.populations)
        for pair, which in positions_by_value(
            owner[spec.sources] * n + owner[spec.targets]
        ).items():
            source, target = network.populations[pair // n], network.populations[pair % n]
            pre, post = spec.sources[which] - source.first, spec.targets[which] - target.first
            own = {name: array[which] for name, array in values.items()}
            varied = {name: array for name, array in own.items() if np.ptp(array) > 0}
            first = {name: float(array[0]) for name, array in own.items()}
            projection = self.sim.Projection(
                self._populations[source],
                self._populations[target],
                self._connector(pre, post, varied),
                self._synapse(spec, first),
                receptor_type="inhibitory" if spec.inhibitory else "excitatory",
                label=spec.label,
            )
            parts.append(_Part(projection, which, pre, post))
        return parts

    def _synapse(self, spec: ProjectionSpec, values: dict[str, float]) -> Any:
        if spec.synapse_type != "STDPMechanism":
            return self._class(spec.synapse_type)(**values)
        kinds = {"timing_dependence": "SpikePairRule", "weight_dependence": spec.weight_dependence}
        rules = {}
        for role, kind in kinds.items():
            rule = self._class(kind)
            rules[role] = rule(**{name: values[name] for name in rule.default_parameters})
        own = {name: values[name] for name in ("weight", "delay", "dendritic_delay_fraction")}
        return self.sim.STDPMechanism(**rules, **own)

    def weights(self, spec: ProjectionSpec) -> Floats:
        requested = spec.parameters["weight"]
        if spec.synapse_type != "STDPMechanism" or spec not in self._parts:
            return requested
        if requested is not self._copied[spec]["weight"]:  # set since the last run
            return requested
        weights = requested.copy()
        for part in self._parts[spec]:
            pre, post, found = np.array(part.projection.get("weight", "list"), dtype=float).T
            weights[part.which[np.lexsort((part.post, part.pre))]] = found[np.lexsort((post, pre))]
        return weights

    def _sendable(self, stamps: Ints, start: int) -> Ints:
        """Neither reference can send a spike at the very moment at which a run starts."""
        self._late_spikes += int(np.count_nonzero(stamps <= start))
        return np.maximum(stamps, start + 1)

    def _injected(self, currents: Currents, rows: Any) -> dict[PopulationSpec, tuple[Ints, Floats]]:
        """Per population: the cells that get a current, and rows × those cells, in nA."""
        found = {}
        for spec in self._populations:
            own = (currents.cells >= spec.first) & (currents.cells < spec.first + spec.size)
            if own.any():
                cells, column = np.unique(currents.cells[own] - spec.first, return_inverse=True)
                values = currents.values[rows][:, currents.channels[own]]
                total = np.zeros((len(cells), len(values)))
                np.add.at(total, column, values.T)
                found[spec] = (cells, total.T)
        return found

    @abstractmethod
    def _setup(self, max_delay: float) -> None: ...

    @abstractmethod
    def _create_source(self, spec: PopulationSpec) -> Any:
        """A population that sends whatever spikes `advance` is given."""

    @abstractmethod
    def _watch(self, spec: PopulationSpec) -> None:
        """Begin to record the spikes of a population of neurons."""

    @abstractmethod
    def _connector(self, pre: Ints, post: Ints, values: dict[str, Floats]) -> Any: ...

    @abstractmethod
    def initialize(self, spec: PopulationSpec, name: str, indices: Ints) -> None:
        """Set one state variable of some cells to its initial value, and leave all else alone."""

    @abstractmethod
    def advance(
        self,
        start: int,
        stop: int,
        sent: dict[PopulationSpec, SourceSpikes],
        currents: Currents,
        probes: Probes,
    ) -> tuple[dict[PopulationSpec, SourceSpikes], Sampled]:
        """Run from step `start` to step `stop`. Return the neurons' spikes, and the samples."""


def _matrix(part: _Part, values: Floats) -> Any:
    if np.ptp(values) == 0:
        return float(values[0])
    matrix = np.zeros(part.projection.shape)
    matrix[part.pre, part.post] = values
    if (matrix[part.pre, part.post] != values).any():
        raise NotImplementedError("it can't set() different values between one pair of cells")
    return matrix
