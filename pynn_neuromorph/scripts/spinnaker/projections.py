"""sPyNNaker's projections, whose weights, delays and indices have other meanings than PyNN's."""

import math
import warnings
from collections.abc import Container
from copy import copy
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from pyNN import common, connectors
from pyNN.random import RandomDistribution

from ...arrays import Array, Bools, Floats, compact
from ...errors import MappingError, MappingWarning
from ...frontend.checks import WEIGHT_NAMES
from ...frontend.connection_values import ENDS
from ...frontend.projections import Projection
from ...network import PopulationSpec, ProjectionSpec
from ...runtime.notices import levels_to_user
from .connection_lists import for_pynn
from .connectors import KernelConnector, Listing
from .generators import own_generator, with_own_generators
from .memory import Memory

_AMPLITUDES = ("A_plus", "A_minus")
_ENDS = dict(zip(("source", "target"), ENDS))
_CHARGE_WEIGHTED = ("IF_curr_alpha", "IF_curr_delta")
_TIME_DECIMALS = 12
_NAMING_CELLS_BY_INDEX = (
    *(connectors.FromListConnector, connectors.ArrayConnector),
    *(connectors.IndexBasedProbabilityConnector, KernelConnector),
)
# SpiNNaker's cores wire these themselves, if weight and delay are numbers or drawn as below.
_WIRED_ON_THE_MACHINE = (
    *(connectors.AllToAllConnector, connectors.OneToOneConnector, Listing),
    *(connectors.FixedProbabilityConnector, connectors.FixedTotalNumberConnector),
    *(connectors.FixedNumberPreConnector, connectors.FixedNumberPostConnector),
)
_DRAWN_ON_THE_MACHINE = (
    *("uniform", "uniform_int", "exponential"),
    *("normal", "normal_clipped", "normal_clipped_to_boundary"),
)


def _machine_draws_delays(connector: Any, synapse_type: Any) -> bool:
    def is_drawn(value: Any) -> bool:
        return isinstance(value, RandomDistribution) and value.name in _DRAWN_ON_THE_MACHINE

    weight, delay = (synapse_type.parameter_space[name].base_value for name in ("weight", "delay"))
    is_plain = is_drawn(weight) or isinstance(weight, Real)
    return isinstance(connector, _WIRED_ON_THE_MACHINE) and is_drawn(delay) and is_plain


def _warn(message: str) -> None:
    warnings.warn(message, MappingWarning, stacklevel=levels_to_user())


def _weight_scale(population: PopulationSpec, receptor: str) -> Floats | float:
    """PyNN's weight for one of sPyNNaker's, where that is a charge in pC and no peak."""
    parameters = population.parameters
    if population.cell_type == "IF_curr_alpha":
        return 1 / (math.e * parameters["tau_syn_I" if receptor == "inhibitory" else "tau_syn_E"])
    return 1 / parameters["cm"] if population.cell_type == "IF_curr_delta" else 1.0


def _specs(cells: Any) -> list[tuple[PopulationSpec, Any]]:
    """Each population that has some of these cells, with their indices in it."""
    return [(member._spec, member._indices) for member in getattr(cells, "populations", [cells])]


def _whole(cells: Any) -> Any:
    return cells.grandparent if isinstance(cells, common.PopulationView) else cells


def _in_whole(cells: Any) -> Array:
    return np.arange(cells.size) if _whole(cells) is cells else np.asarray(cells._indices)


def _for_each(values: Array, indices: Array) -> Array:
    """`values[indices]`, which takes no memory if all are equal."""
    if (values == values[0]).all():
        return np.broadcast_to(values[:1], len(indices))
    return np.asarray(values[indices])


class SpinnakerProjection(Projection):
    """The network holds PyNN's values. They are converted on their way in and out."""

    _memory: ClassVar[Memory]
    _rounds_delays_down: bool  # as the machine does with those that it draws
    # For each connection:
    _scales: Floats  # PyNN's weight for one of the script's
    _is_late: Bools  # whether its source sends at the end of the step that SpiNNaker names
    _shortened: Bools  # whether its delay is a step less, to make up for that

    def __init__(
        self,
        presynaptic_population: Any,
        postsynaptic_population: Any,
        connector: Any,
        synapse_type: Any = None,
        source: None = None,
        receptor_type: str | None = "excitatory",
        space: Any = None,
        label: str | None = None,
        download_synapses: bool = False,
        partition_id: Any = None,
    ) -> None:
        pre, post = presynaptic_population, postsynaptic_population
        synapse_type = self._static_synapse_class() if synapse_type is None else synapse_type
        self._state = self._simulator.state
        self._check_ends(pre, post)
        if isinstance(connector, _NAMING_CELLS_BY_INDEX):
            self._warn_of_views(connector, pre, post)
        self._rounds_delays_down = _machine_draws_delays(connector, synapse_type)
        synapse_type = with_own_generators(synapse_type)
        translated, synapse_type = for_pynn(connector, synapse_type, (pre.size, post.size))
        if hasattr(translated, "rng"):
            translated = copy(translated)
            translated.rng = own_generator(translated.rng or self._memory.next_generator())
        receptor_type = receptor_type or "excitatory"
        super().__init__(pre, post, translated, synapse_type, source, receptor_type, space, label)
        connector.space = self.space
        if any(spec.cell_type in _CHARGE_WEIGHTED for spec, _ in _specs(post)):
            self._memory.projections_with_scaled_weights.append(self)

    @staticmethod
    def _warn_of_views(connector: Any, *ends: Any) -> None:
        for end in ends:
            if _whole(end) is not end and (end._indices != np.arange(end.size)).any():
                _warn(
                    f"The indices of this {type(connector).__name__} count within {end.label!r}, "
                    "as in PyNN. sPyNNaker counts them from the start of the whole population. "
                    "Project between whole populations to end the doubt."
                )

    # Weights and their changes

    def _weight_scales(self, targets: Array) -> Floats:
        """For each of these cells of `post`."""
        scales = [
            np.broadcast_to(_weight_scale(spec, self.receptor_type), spec.size)[indices]
            for spec, indices in _specs(self.post)
        ]
        return _for_each(np.concatenate(scales), targets)

    def follow_targets(self, changed: Container[str]) -> None:
        """Keep each spike's charge after these parameters of some cells have changed."""
        if not any(name in changed for name in ("cm", "tau_syn_E", "tau_syn_I")):
            return
        scales = self._weight_scales(self._post)
        if (scales != self._scales).any():
            names = WEIGHT_NAMES & self._spec.parameters.keys()
            weights = {name: self._present(name) for name in names}
            self._scales = scales
            self._store(weights)

    @property
    def _has_absolute_amplitudes(self) -> bool:
        """With additive weights, sPyNNaker's A_plus is a weight, and PyNN's a share of w_max."""
        dependence = getattr(self.synapse_type, "weight_dependence", None)
        return type(dependence).__name__ == "AdditiveWeightDependence"

    def _in_pynn_terms(self, given: dict[str, Floats]) -> dict[str, Floats]:
        values, inhibitory = dict(given), self.receptor_type == "inhibitory"
        if not inhibitory and np.any(given.get("weight", 0) < 0):
            message = (
                f"{self._owner} has negative weights on an excitatory receptor. As on SpiNNaker, "
                "they excite."
            )
            _warn(message)
        if "w_min" in given and "w_max" in given:  # no weight gets past zero
            values["w_min"] = np.where(given["w_min"] * given["w_max"] < 0, 0.0, given["w_min"])
        sign = -1.0 if inhibitory and not self.post.conductance_based else 1.0
        for name in given.keys() & WEIGHT_NAMES:
            values[name] = compact(sign * np.abs(values[name]) * self._scales + 0.0)
        if "delay" in given:
            values["delay"] = self._delays_for_pynn(given["delay"])
        for name in given.keys() & _AMPLITUDES:
            values[name] = compact(given[name] * self._amplitude_scales(name, values))
        return values

    def _in_script_terms(self, name: str, values: Array) -> Array:
        if name in _AMPLITUDES:
            return values / self._amplitude_scales(name, {})
        if name == "delay":
            return np.round(values + self._shortened * self._state.dt, _TIME_DECIMALS)
        return np.abs(values) / self._scales if name in WEIGHT_NAMES else values

    def _amplitude_scales(self, name: str, changed: dict[str, Floats]) -> Floats:
        """PyNN's A_plus or A_minus for one of sPyNNaker's."""

        def value(name: str) -> Floats:
            return changed[name] if name in changed else self._spec.parameters[name]

        longer = self._lengthening(value("dendritic_delay_fraction"))
        decay = -1 / value("tau_minus") if name == "A_minus" else 1 / value("tau_plus")
        scales = np.exp(longer * self._state.dt * decay)
        if self._has_absolute_amplitudes:
            w_max = np.abs(value("w_max")) / self._scales
            scales = scales / np.where(w_max > 0, w_max, 1)
        return np.asarray(scales)

    def _lengthening(self, dendritic_fraction: Floats) -> Floats:
        """The steps by which the time from a presynaptic to a postsynaptic spike is longer here.

        The neuron's spike is always known by its step's end, and the other one may not be.
        """
        return 1.0 - self._is_late - (2 * dendritic_fraction - 1) * self._shortened

    def _warn_of_close_pairs(self, dendritic_fraction: Floats) -> None:
        """An interval of zero depresses on SpiNNaker. Here it must be -1 to do so."""
        if "timing" in self._state.options.effects:  # the report then tells of a larger shift
            return
        if (self._lengthening(dendritic_fraction) > -1).any():
            _warn(
                f"In {self._owner}, a presynaptic spike that meets a postsynaptic one at the "
                "synapse, or follows it by one time step, can strengthen the synapse. On "
                "SpiNNaker it weakens it. A smaller time step makes such pairs rarer."
            )

    # Delays

    def _delays_for_pynn(self, delays: Floats) -> Floats:
        """SpiNNaker counts a delay from the start of the step that has the spike.

        Here it counts from that step's end, except for a listed spike, and takes a step at least.
        """
        state = self._state
        steps = np.rint(delays / state.dt)
        self._shortened = compact(self._is_late & (steps > 1))
        if (self._is_late & (steps <= 1)).any():
            message = (
                "A delay of one time step from a neuron or a random source, as in "
                f"{self._owner}, takes one step ({state.dt:g} ms) longer than on SpiNNaker. A "
                "smaller time step avoids that."
            )
            if state.options.strict:
                raise MappingError(message)
            if not self._memory.has_warned_of_delays:
                _warn(message)
            self._memory.has_warned_of_delays = True
        return compact(np.where(steps >= 1, state.time_of(steps - self._shortened), delays))

    # The way in and out

    def _collect(self) -> Any:
        pre, post, values = super()._collect()
        is_late = [
            np.full(len(indices), spec.cell_type != "SpikeSourceArray")
            for spec, indices in _specs(self.pre)
        ]
        self._is_late = _for_each(np.concatenate(is_late), pre)
        self._scales = self._weight_scales(post)
        if self._rounds_delays_down:
            steps = np.floor(np.round(values["delay"] / self._state.dt, _TIME_DECIMALS))
            values["delay"] = np.where(steps >= 1, self._state.time_of(steps), values["delay"])
        values = self._in_pynn_terms(values)
        if "A_plus" in values:
            self._warn_of_close_pairs(values["dendritic_delay_fraction"])
        return pre, post, values

    def _store(self, parameters: dict[str, Floats]) -> None:
        shortened = self._shortened
        try:
            super()._store(self._in_pynn_terms(parameters))
        except Exception:
            self._shortened = shortened
            raise

    def _column(self, name: str) -> Array:
        return self._in_script_terms(name, super()._column(name))

    def _present(self, name: str) -> Floats:
        return self._in_script_terms(name, super()._present(name))

    def _check(self, changed: dict[str, Floats], spec: ProjectionSpec) -> None:
        """A delay that is too short becomes one time step, as on SpiNNaker, and is reported."""
        if "delay" in changed:
            changed = changed | {"delay": np.maximum(changed["delay"], self._state.default_delay)}
        super()._check(changed, spec)

    def get(
        self,
        attribute_names: Any,
        format: str,
        gather: bool = True,
        with_address: bool = True,
        multiple_synapses: str = "last",
    ) -> Any:
        """As in PyNN, but the ends are "source" and "target", and a list of one name is a name.

        Indices are those in the whole populations, also if the projection joins views.
        """
        names = [attribute_names] if isinstance(attribute_names, str) else list(attribute_names)
        if format == "list" and _ENDS.keys() & names:
            if with_address:
                names = [*_ENDS, *(name for name in names if name not in _ENDS)]
            self._check_names(name for name in names if name not in _ENDS)
            rows = self._get_attributes_as_list([_ENDS.get(name, name) for name in names])
            return [row[0] for row in rows] if len(names) == 1 else rows
        wanted = names[0] if len(names) == 1 else names
        return super().get(wanted, format, gather, with_address, multiple_synapses)

    def _get_attributes_as_list(self, names: list[str]) -> list[tuple[Any, ...]]:
        kept, ends = self._kept(), dict(zip(ENDS, (self.pre, self.post)))
        columns = [
            _in_whole(ends[name])[self._column(name)[kept]]
            if name in ends
            else self._column(name)[kept]
            for name in names
        ]
        return list(zip(*(column.tolist() for column in columns)))

    def _get_attributes_as_arrays(
        self, names: list[str], multiple_synapses: str = "last"
    ) -> list[Floats]:
        matrices = []
        for between_ends in super()._get_attributes_as_arrays(names, multiple_synapses):
            matrices.append(np.full((_whole(self.pre).size, _whole(self.post).size), np.nan))
            matrices[-1][np.ix_(_in_whole(self.pre), _in_whole(self.post))] = between_ends
        return matrices

    def set_download_synapses(self, download_synapses: bool) -> None:
        """It has no effect: the synapses can always be read."""
