"""The network that goes onto the chips under a fit, kept in step with the script's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, compact, positions_by_value
from ...chips.hardware.chip import Chip
from ...errors import MappingError
from ...mapper.deviations import differs
from ...network import Network, PopulationSpec, ProjectionSpec
from ...options import Options
from .design import NO_PROJECTION, Design
from .following import check_neurons, check_synapses, moved
from .identity import as_first_built
from .native import Native, has_own_rest, native_neurons, stretched

_WEIGHTS = ("weight", "w_min", "w_max")


class FittedNetwork:
    """`network` is the design, with the chip's times. Its cells are numbered as the script's.

    `written` is what the script's network was when it was fitted. Where the script's values have
    moved since, the design's move as far. `following.py` says where they cannot.
    """

    def __init__(
        self, design: Design, written: Network, script: Network, chip: Chip, options: Options
    ) -> None:
        self.design, self._script = design, script
        self._written = written = as_first_built(written, script)
        self._chip, self._timestep = chip, options.timestep
        self._has_latency = "timing" in options.effects
        self._followed: dict[PopulationSpec, dict[str, Floats]] = {}  # the script's last values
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
        return stretched(values, self.design.stretch)

    # Neurons

    def add_population(self, population: PopulationSpec) -> None:
        own = population
        if not population.is_source:
            native = self.natives[population] = native_neurons(population, self._chip)
            self._followed[population] = dict(population.parameters)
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
            values[name] = moved(name, values[name], then[name], now[name])
        if has_own_rest(self._chip):
            # The resting potential stands in for a current, which a new leak would change.
            in_rest = then["i_offset"] - planned.parameters["i_offset"]
            leak, leak_then = (own["cm"] / own["tau_m"] for own in (now, then))
            values["i_offset"] = values["i_offset"] + in_rest * (1 - leak / leak_then)
        return self._stretched(now | values)

    def follow_neurons(self, population: PopulationSpec, names: set[str]) -> set[str]:
        """Take over a change of the script's, or undo it and raise.

        Return the names of the design's values that it moves.
        """
        if population in self._at_fit:
            number = self._script.populations.index(population)
            holds = (hold for hold in self.design.holds if hold.population == number)
            try:
                check_neurons(holds, self._written.populations[number], population, names)
            except MappingError:
                population.parameters.update(self._followed[population])
                raise
        self._followed[population] = dict(population.parameters)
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
        number, synapses = self._script.projections.index(projection), self.design.synapses
        then, own = self._written.projections[number], synapses.projection == number
        connection = synapses.connection[own]
        is_made = np.bincount(connection, synapses.weight[own], len(then)) > 0
        shortest = np.zeros(len(then))
        shortest[connection] = then.parameters["delay"][connection] - synapses.delay[own]
        if self._has_latency:
            shortest[self._written.cells_are_neurons()[then.sources]] = np.nan
        check_synapses(then, values, is_made, shortest)

    def outdated_synapses(self) -> Iterator[tuple[ProjectionSpec, dict[str, Floats]]]:
        """The fitted parts whose values should change, with the new ones."""
        for part in self._parts:
            if changed := _changed(part.parameters, self._synapse_values(part)):
                yield part, changed

    # Projections that keep their rule, and one synapse for each connection

    def add_projection(self, projection: ProjectionSpec) -> None:
        if projection.program and self.design.stretch != 1:
            raise MappingError(
                f"projection {projection.label!r} has a program, and was not there when the fit "
                "changed the network's speed. Make it before the first run(), and fit again."
            )
        values = self.kept_values(projection, projection.parameters)
        self.kept[projection] = replace(projection, parameters=values, learned={})
        self.network.projections.append(self.kept[projection])

    def weight_factor(self, projection: ProjectionSpec) -> Floats:
        """For a kept projection: the design's weights over the script's."""
        factor = self._gains(projection, self.natives)
        if (tuned := self.design.gains) is not None:
            later_cells = (0, self.network.n_cells - tuned.shape[1])
            of_sign = np.pad(tuned[int(projection.inhibitory)], later_cells, constant_values=1.0)
            factor = factor * of_sign[projection.targets]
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

    def outdated_kept(self) -> Iterator[tuple[ProjectionSpec, dict[str, Floats]]]:
        """The kept projections whose weights should change with their targets, and the new ones."""
        for projection, own in self.kept.items():
            weights = {k: v for k, v in projection.parameters.items() if k in _WEIGHTS}
            if changed := _changed(own.parameters, self.kept_values(projection, weights)):
                yield own, changed

    def in_script_units(self, projection: ProjectionSpec, name: str, values: Floats) -> Floats:
        if name in _WEIGHTS:
            factor = self.weight_factor(projection)
            return np.divide(values, factor, out=np.zeros(len(values)), where=factor != 0)
        return stretched({name: values}, 1 / self.design.stretch)[name]

    # A saved configuration, which has the design's values and not the script's

    def take_back(self, saved: Network) -> None:
        """Give the script the values from which the design's saved ones follow, or raise."""
        owners: list[PopulationSpec | ProjectionSpec] = [*self.natives, *self._script.projections]
        before = [(owner, dict(owner.parameters)) for owner in owners]
        natives = dict(self.natives)
        neurons = dict(zip(self.network.populations, saved.populations))
        synapses = dict(zip(self.network.projections, saved.projections))
        for population in self.natives:
            self._take_back_neurons(population, neurons[self.populations[population]].parameters)
        for projection, own in self.kept.items():
            for name, values in _changed(own.parameters, synapses[own].parameters).items():
                projection.parameters[name] = self.in_script_units(projection, name, values)
        for part in self._parts:
            self._take_back_synapses(part, synapses[part].parameters)
        given = [(self._parameters(p), neurons[self.populations[p]]) for p in self.natives]
        of_parts = [(self._synapse_values(part), synapses[part]) for part in self._parts]
        misses = [_missed(values, spec) for values, spec in given]
        misses += [_missed(values, spec) for values, spec in of_parts]
        if miss := next(filter(None, misses), None):
            self.natives = natives
            for owner, parameters in before:
                owner.parameters.update(parameters)
            raise ValueError(
                f"the configuration has a {miss} that this fit does not give for any value of the "
                "script's. Load it under the fit that it was saved with, after setting the "
                "neurons' parameters as they were then."
            )
        self._followed = {population: dict(population.parameters) for population in self.natives}

    def _take_back_neurons(self, population: PopulationSpec, saved: dict[str, Floats]) -> None:
        # The current comes last, since it can depend on the others.
        for name in sorted(saved.keys() & population.parameters.keys(), key="i_offset".__eq__):
            if differs(now := self._parameters(population)[name], saved[name]).any():
                own = population.parameters[name]
                population.parameters[name] = moved(name, own, now, saved[name])
                self.natives[population] = native_neurons(population, self._chip)

    def _take_back_synapses(self, part: ProjectionSpec, saved: dict[str, Floats]) -> None:
        synapses, which = self.design.synapses, self._parts[part]
        number, now = synapses.projection[which[0]], self._synapse_values(part)
        if number == NO_PROJECTION or not _changed(now, saved):
            return
        own, then = self._script.projections[number], self._written.projections[number]
        connection, acts = synapses.connection[which], synapses.weight[which] > 0
        factors = np.abs(saved["weight"][acts]) / synapses.weight[which][acts]
        # Connections without a synapse have changed like the others.
        factor = np.full(len(own), np.median(factors) if acts.any() else 1.0)
        factor[connection[acts]] = factors
        gain, gain_then = self._gains(own, self.natives), self._gains(then, self._at_fit)
        factor *= np.divide(gain_then, gain, out=np.ones(len(own)), where=gain > 0)
        delay = own.parameters["delay"].copy()
        delay[connection] += (saved["delay"] - now["delay"]) / self.design.stretch
        own.parameters |= {"weight": then.parameters["weight"] * factor, "delay": delay}


def _takes_conductances(network: Network, projection: ProjectionSpec) -> bool:
    """If so, PyNN wants its inhibitory weights without a sign."""
    targets = projection.targets
    return len(targets) > 0 and "e_rev_I" in network.population_of(targets[0]).parameters


def _missed(values: dict[str, Floats], saved: PopulationSpec | ProjectionSpec) -> str | None:
    for name, own in values.items():
        if not np.allclose(own, saved.parameters[name], rtol=1e-6, atol=1e-12):
            return f"{name} for {saved.label!r}"
    return None


def _changed(old: dict[str, Floats], new: dict[str, Floats]) -> dict[str, Floats]:
    return {name: v for name, v in new.items() if not np.array_equal(old.get(name, ()), v)}


def _update(population: PopulationSpec, values: dict[str, Floats]) -> set[str]:
    changed = _changed(population.parameters, values)
    population.parameters.update(changed)
    return set(changed)
