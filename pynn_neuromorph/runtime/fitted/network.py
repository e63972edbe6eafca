"""The network that goes onto the chips under a fit, kept in step with the script's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, compact, positions_by_value
from ...chips.hardware.chip import Chip
from ...errors import MappingError
from ...mapper.deviations import differs
from ...network import Network, PopulationSpec, ProjectionSpec
from .design import NO_PROJECTION, Design
from .native import Native, is_a_time, native_neurons

_WEIGHTS = ("weight", "w_min", "w_max")


class FittedNetwork:
    """`network` is the design, with the chip's times. Its cells are numbered as the script's.

    `written` is what the script's network was when it was fitted. Where the script's values have
    moved since, the design's move as far.
    """

    def __init__(
        self, design: Design, written: Network, script: Network, chip: Chip, timestep: float
    ) -> None:
        self.design, self._written, self._script = design, written, script
        self._chip, self._timestep = chip, timestep
        self.network = Network()
        self.populations: dict[PopulationSpec, PopulationSpec] = {}  # the script's → the design's
        self.kept: dict[ProjectionSpec, ProjectionSpec] = {}  # likewise, if not fitted
        self.natives: dict[PopulationSpec, Native] = {}  # the script's neurons as they are now
        self._parts: dict[ProjectionSpec, Ints] = {}  # positions among the design's synapses
        self._at_fit = {
            own: native_neurons(then, chip)
            for own, then in zip(script.populations, written.populations)
            if not own.is_source
        }
        for population in script.populations:
            self.add_population(population)
        self.helpers = [
            replace(helper, parameters=self._stretched(helper.parameters), own_offsets=True)
            for helper in design.populations[len(written.populations) :]
        ]
        self.network.populations += self.helpers
        self._add_synapses()
        for number in design.kept:
            self.add_projection(script.projections[number])

    def _stretched(self, values: dict[str, Floats]) -> dict[str, Floats]:
        stretch = self.design.stretch
        return {name: v * stretch if is_a_time(name) else v for name, v in values.items()}

    # Neurons

    def add_population(self, population: PopulationSpec) -> None:
        own = population
        if not population.is_source:
            native = self.natives[population] = native_neurons(population, self._chip)
            own = PopulationSpec(
                population.label,
                native.cell_type,
                population.first,
                population.size,
                self._parameters(population),
            )
            if planned := self._planned(population):
                own.cell_type, own.full_scale = planned.cell_type, planned.full_scale
                own.own_offsets, own.bias_set = True, planned.bias_set
        self.populations[population] = own
        self.network.populations.append(own)

    def _planned(self, population: PopulationSpec) -> PopulationSpec | None:
        """None for a population that the script has made after its first run."""
        if population not in self._at_fit:
            return None
        return self.design.populations[self._script.populations.index(population)]

    def _parameters(self, population: PopulationSpec) -> dict[str, Floats]:
        now, planned = self.natives[population].parameters, self._planned(population)
        if planned is None:
            return self._stretched(now)
        then, values = self._at_fit[population].parameters, dict(planned.parameters)
        for name in now.keys() & values.keys() & then.keys():
            if is_a_time(name) and then[name].all():
                values[name] = values[name] * (now[name] / then[name])
            else:
                values[name] = values[name] + (now[name] - then[name])
        return self._stretched(now | values)

    def follow_neurons(self, population: PopulationSpec) -> set[str]:
        """Take over a change of the script's. Return the names of the values that it moves."""
        self.natives[population] = native_neurons(population, self._chip)
        return _update(self.populations[population], self._parameters(population))

    def retune(self, design: Design) -> Iterator[tuple[PopulationSpec, set[str]]]:
        """Take the neurons' values from a design with the same cells and synapses."""
        self.design = design
        for population in self._at_fit:
            own, planned = self.populations[population], self._planned(population)
            assert planned
            own.full_scale = planned.full_scale
            yield own, _update(own, self._parameters(population))
        for own, planned in zip(self.helpers, design.populations[len(self._written.populations) :]):
            own.full_scale = planned.full_scale
            yield own, _update(own, self._stretched(planned.parameters))

    # Fitted synapses. A *part* has those of one sign for one of the script's projections.

    def _add_synapses(self) -> None:
        synapses, projections = self.design.synapses, self._script.projections
        kinds = 2 * synapses.projection.astype(np.int64) + synapses.inhibitory
        for kind, which in positions_by_value(kinds).items():
            number, inhibitory = divmod(kind, 2)
            label = "the fit's helpers" if number == NO_PROJECTION else projections[number].label
            ends = (synapses.source[which], synapses.target[which])
            part = ProjectionSpec(label, "StaticSynapse", bool(inhibitory), *ends, {})
            self._parts[part] = which
            part.parameters = self._synapse_values(part)
            self.network.projections.append(part)

    def _synapse_values(self, part: ProjectionSpec) -> dict[str, Floats]:
        synapses, which = self.design.synapses, self._parts[part]
        weight, delay = synapses.weight[which], synapses.delay[which]
        if (number := synapses.projection[which[0]]) != NO_PROJECTION:
            now, then = self._script.projections[number], self._written.projections[number]
            wanted, fitted = self._weights(now, self.natives), self._weights(then, self._at_fit)
            connection = synapses.connection[which]
            if differs(wanted, fitted).any():
                weight = weight * wanted[connection] / fitted[connection]
            delay = delay + (now.parameters["delay"] - then.parameters["delay"])[connection]
        sign = -1 if part.inhibitory and not _takes_conductances(self.network, part) else 1
        delay = compact(np.maximum(delay, self._timestep))
        return self._stretched({"weight": sign * weight, "delay": delay})

    def _gains(self, projection: ProjectionSpec, natives: dict[PopulationSpec, Native]) -> Floats:
        gains = np.zeros(self.network.n_cells)
        for population, native in natives.items():
            gains[population.cells] = native.gains[int(projection.inhibitory)]
        return np.abs(gains[projection.targets])

    def _weights(self, projection: ProjectionSpec, natives: dict[PopulationSpec, Native]) -> Floats:
        return np.abs(projection.parameters["weight"]) * self._gains(projection, natives)

    def check_can_follow(self, projection: ProjectionSpec, values: dict[str, Floats]) -> None:
        then = self._written.projections[self._script.projections.index(projection)]
        if np.any((then.parameters["weight"] == 0) & (values.get("weight", 0) != 0)):
            raise MappingError(
                f"projection {projection.label!r} now has weights where it had none when it was "
                "fitted, so the fit has no synapses for them. Fit the script as it is now."
            )

    def outdated_synapses(self) -> Iterator[tuple[ProjectionSpec, dict[str, Floats]]]:
        """The fitted parts whose values should change, with the new ones."""
        for part in self._parts:
            if changed := _changed(part.parameters, self._synapse_values(part)):
                yield part, changed

    # Projections that keep their rule, and one synapse for each connection

    def add_projection(self, projection: ProjectionSpec) -> None:
        if not projection.is_static and self.design.stretch != 1:
            raise MappingError(
                f"projection {projection.label!r} is plastic, and was not there when the fit "
                "changed the network's speed. Make it before the first run(), and fit again."
            )
        values = self.kept_values(projection, projection.parameters)
        self.kept[projection] = replace(projection, parameters=values, learned={})
        self.network.projections.append(self.kept[projection])

    def weight_factor(self, projection: ProjectionSpec) -> Floats:
        """For a kept projection: the design's weights over the script's."""
        factor = self._gains(projection, self.natives)
        networks = (self._script, self.network)
        if (
            projection.inhibitory
            and len({_takes_conductances(n, projection) for n in networks}) > 1
        ):
            return -factor
        return factor

    def kept_values(
        self, projection: ProjectionSpec, values: dict[str, Floats]
    ) -> dict[str, Floats]:
        if values.keys() & _WEIGHTS:
            factor = self.weight_factor(projection)
            values = {name: v * factor if name in _WEIGHTS else v for name, v in values.items()}
        return self._stretched(values)

    def in_script_units(self, projection: ProjectionSpec, name: str, values: Floats) -> Floats:
        if name in _WEIGHTS:
            factor = self.weight_factor(projection)
            return np.divide(values, factor, out=np.zeros(len(values)), where=factor != 0)
        return values / self.design.stretch if is_a_time(name) else values


def _takes_conductances(network: Network, projection: ProjectionSpec) -> bool:
    """If so, PyNN wants its inhibitory weights without a sign."""
    targets = projection.targets
    return len(targets) > 0 and "e_rev_I" in network.population_of(targets[0]).parameters


def _changed(old: dict[str, Floats], new: dict[str, Floats]) -> dict[str, Floats]:
    return {name: v for name, v in new.items() if not np.array_equal(old.get(name, ()), v)}


def _update(population: PopulationSpec, values: dict[str, Floats]) -> set[str]:
    changed = _changed(population.parameters, values)
    population.parameters.update(changed)
    return set(changed)
