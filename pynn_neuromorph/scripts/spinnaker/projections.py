"""sPyNNaker's projections and synapse types, in which the receptor gives a weight its sign."""

import warnings
from typing import Any

import numpy as np

from ...arrays import Array, Floats, compact
from ...errors import MappingWarning
from ...frontend.checks import WEIGHT_NAMES
from ...frontend.projections import Projection
from .connection_lists import for_pynn
from .signatures import WithParameterAttributes, derived

_AMPLITUDES = ("A_plus", "A_minus")
_ENDS = {"source": "presynaptic_index", "target": "postsynaptic_index"}


class SpinnakerProjection(Projection):
    """The network holds PyNN's values. They are converted on their way in and out."""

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
        translated, synapse_type = for_pynn(connector, synapse_type, (pre.size, post.size))
        receptor_type = receptor_type or "excitatory"
        super().__init__(pre, post, translated, synapse_type, source, receptor_type, space, label)
        connector.space = self.space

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
            warnings.warn(message, MappingWarning, stacklevel=5)
        if "w_min" in given and "w_max" in given:  # no weight gets past zero
            values["w_min"] = np.where(given["w_min"] * given["w_max"] < 0, 0.0, given["w_min"])
        sign = -1.0 if inhibitory and not self.post.conductance_based else 1.0
        for name in given.keys() & WEIGHT_NAMES:
            values[name] = compact(sign * np.abs(values[name]) + 0.0)
        for name in given.keys() & _AMPLITUDES if self._has_absolute_amplitudes else ():
            w_max = np.abs(given["w_max"] if "w_max" in given else self._spec.parameters["w_max"])
            values[name] = compact(given[name] / np.where(w_max > 0, w_max, 1))
        return values

    def _in_script_terms(self, name: str, values: Array) -> Array:
        if name in _AMPLITUDES and self._has_absolute_amplitudes:
            return values * np.abs(self._spec.parameters["w_max"])
        return np.abs(values) if name in WEIGHT_NAMES else values

    def _collect(self) -> Any:
        pre, post, values = super()._collect()
        return pre, post, self._in_pynn_terms(values)

    def _store(self, parameters: dict[str, Floats]) -> None:
        super()._store(self._in_pynn_terms(parameters))

    def _column(self, name: str) -> Array:
        return self._in_script_terms(name, super()._column(name))

    def _present(self, name: str) -> Floats:
        return self._in_script_terms(name, super()._present(name))

    def _check(self, changed: dict[str, Floats]) -> None:
        """A delay that is too short becomes one time step, as on SpiNNaker, and is reported."""
        if "delay" in changed:
            changed = changed | {"delay": np.maximum(changed["delay"], self._state.default_delay)}
        super()._check(changed)

    def get(
        self,
        attribute_names: Any,
        format: str,
        gather: bool = True,
        with_address: bool = True,
        multiple_synapses: str = "last",
    ) -> Any:
        """As in PyNN, but the ends are "source" and "target", and a list of one name is a name."""
        names = [attribute_names] if isinstance(attribute_names, str) else list(attribute_names)
        if format == "list" and _ENDS.keys() & names:
            if with_address:
                names = [*_ENDS, *(name for name in names if name not in _ENDS)]
            self._check_names(name for name in names if name not in _ENDS)
            rows = self._get_attributes_as_list([_ENDS.get(name, name) for name in names])
            return [row[0] for row in rows] if len(names) == 1 else rows
        wanted = names[0] if len(names) == 1 else names
        return super().get(wanted, format, gather, with_address, multiple_synapses)

    def set_download_synapses(self, download_synapses: bool) -> None:
        """It has no effect: the synapses can always be read."""


class _Stdp(WithParameterAttributes):
    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        if not arguments.pop("backprop_delay", True):  # both spikes count when they are fired
            arguments["dendritic_delay_fraction"] = 0.5
        return arguments


def synapse_types(backend: Any) -> dict[str, type]:
    """Those of sPyNNaker's main module."""
    arguments = {
        "StaticSynapse": "weight delay pad_to_length",
        "SpikePairRule": "tau_plus tau_minus A_plus A_minus",
        "AdditiveWeightDependence": "w_min w_max",
        "MultiplicativeWeightDependence": "w_min w_max",
    }
    stdp = (
        "timing_dependence weight_dependence voltage_dependence dendritic_delay_fraction weight "
        "delay pad_to_length backprop_delay"
    )
    return {
        name: derived(name, WithParameterAttributes, getattr(backend, name), positional)
        for name, positional in arguments.items()
    } | {"STDPMechanism": derived("STDPMechanism", _Stdp, backend.STDPMechanism, stdp)}
