"""sPyNNaker's cell types, on those that the chips have."""

from typing import Any, ClassVar

import numpy as np
from pyNN.parameters import Sequence
from pyNN.standardmodels import cells as standard

from ...arrays import Floats
from ...frontend import cells
from .refusals import refuse
from .signatures import WithParameterAttributes, derived, no_effect

_LIF = "tau_m cm v_rest v_reset v_thresh"
_SYNAPSES, _DUAL_SYNAPSES = "tau_syn_E tau_syn_I", "tau_syn_E tau_syn_E2 tau_syn_I"
_STATES, _IZHIKEVICH = "v isyn_exc isyn_inh", "a b c d i_offset u v"
_CURRENTS, _ALPHA_STATES = (
    "isyn_exc isyn_inh",
    "exc_response exc_exp_response inh_response inh_exp_response",
)
# States of SpiNNaker's synapses that a chip's may not have, and that are zero by default.
_FURTHER_STATES = f"{_ALPHA_STATES} {_CURRENTS} isyn_exc2".split()
_OF_THE_MACHINE = ("packets-per-timestep", "rewiring")
_SILENT_HZ = 1e-12


def refuse_machine_variable(variable: str) -> None:
    if variable in _OF_THE_MACHINE:
        refuse(f"recording of {variable!r}", "only SpiNNaker has that to count.")


class _Cell(WithParameterAttributes):
    set_model_max_atoms_per_core = staticmethod(no_effect)
    set_model_max_atoms_per_dimension_per_core = staticmethod(no_effect)
    set_model_n_synapse_cores = set_model_allow_delay_extensions = staticmethod(no_effect)

    @property
    def name(self) -> str:
        return type(self).__name__


class _Neuron(_Cell):
    """Takes initial values among its parameters, and calls its synaptic input `gsyn_*`."""

    default_initial_values: dict[str, Any]
    recordable = ["spikes", "v", "gsyn_exc", "gsyn_inh"]
    _defaults: ClassVar[dict[str, float]] = {}
    _hidden: ClassVar[tuple[str, ...]] = ()  # recordable, but not part of "all"

    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        parameters, initial = {}, dict(self.default_initial_values)
        for name, value in (self._defaults | arguments).items():
            name = cells.own_name(self, name)
            if name in initial:
                initial[name] = value
            elif name not in _FURTHER_STATES:
                parameters[name] = value
            elif np.any(value != 0):
                refuse(f"initial {name}", "a chip's synapse has no such state.")
        self.default_initial_values = initial
        return parameters

    def can_record(self, variable: str, location: None = None) -> bool:
        refuse_machine_variable(variable)
        return variable in self._hidden or super().can_record(variable)  # type: ignore[misc]


class _DualNeuron(_Neuron):
    receptor_types = ("excitatory", "excitatory2", "inhibitory")

    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        default = standard.IF_curr_exp.default_parameters["tau_syn_E"]
        if np.any(arguments.pop("tau_syn_E2", default) != arguments.get("tau_syn_E", default)):
            reason = "a chip's neuron has one excitatory time constant. Make tau_syn_E2 tau_syn_E."
            refuse(type(self).__name__, reason)
        return super()._for_pynn(arguments)


def in_rising_order(spike_times: Any) -> Any:
    """sPyNNaker takes the times of one source, or of each, in any order."""
    if isinstance(spike_times, Sequence):
        return Sequence(np.sort(spike_times.value))
    if isinstance(spike_times, range | tuple):
        spike_times = list(spike_times)
    if not isinstance(spike_times, list | np.ndarray):
        return [] if spike_times is None else spike_times
    if len(spike_times) and (isinstance(spike_times[0], Sequence) or np.ndim(spike_times[0])):
        return [in_rising_order(one) for one in spike_times]
    return Sequence(np.sort(spike_times))


class _ArraySource(_Cell):
    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return arguments | {"spike_times": in_rising_order(arguments.get("spike_times"))}


class _PoissonSource(_Cell):
    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return {"rate": 0.0} | {k: value for k, value in arguments.items() if value is not None}


def _rate_bins(rates: Any, starts: Any, durations: Any) -> tuple[Floats, Floats]:
    """The times at which one source's rate changes, and its rates from then on."""
    if len(rates) != len(starts) or (durations is not None and len(durations) != len(rates)):
        raise ValueError("SpikeSourcePoissonVariable needs as many rates as starts and durations.")
    changes = {0.0: 0.0}
    for number, (rate, start) in enumerate(zip(rates, starts)):
        changes = {time: old for time, old in changes.items() if time < start} | {start: rate}
        if durations is not None and durations[number] is not None:
            changes[start + durations[number]] = 0.0
    return np.array([*changes], float), np.array([*changes.values()], float)


class _VariablePoissonSource(_Cell):
    """A gamma process of order 1 is Poisson's."""

    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        lists: list[Any] = [arguments.get(name) for name in self._positional]
        if lists[0] is None or lists[1] is None:
            raise ValueError("SpikeSourcePoissonVariable needs rates and starts.")
        # Each is one list for all sources, or has a row for each.
        has_rows = [some is not None and len(some) > 0 and np.ndim(some[0]) > 0 for some in lists]
        n_rows = max(len(some) if rows else 1 for some, rows in zip(lists, has_rows))
        found: dict[str, list[Sequence]] = {"tbins": [], "a": [], "b": []}
        for row in range(n_rows):
            own = (some[row] if rows else some for some, rows in zip(lists, has_rows))
            times, rates = _rate_bins(*own)
            found["tbins"].append(Sequence(times))
            found["a"].append(Sequence(np.ones(len(times))))
            found["b"].append(Sequence(1 / np.where(rates == 0, _SILENT_HZ, rates)))
        return {name: rows if any(has_rows) else rows[0] for name, rows in found.items()}


def _neuron(name: str, kind: Any, positional: str, mixin: type = _Neuron, **members: Any) -> type:
    base: Any = cells.on_chip(kind)
    if base.conductance_based:
        members["aliases"] = {"isyn_exc": "gsyn_exc", "isyn_inh": "gsyn_inh"}
    else:
        members["units"] = base.units | {"gsyn_exc": "nA", "gsyn_inh": "nA"}
    return derived(name, mixin, base, positional, _hidden=tuple(base.recordable), **members)


def main_types() -> dict[str, type]:
    """Those of sPyNNaker's main module."""
    pause = "tau_refrac i_offset"
    array, poisson = map(cells.on_chip, (standard.SpikeSourceArray, standard.SpikeSourcePoisson))
    types = (
        _neuron("IF_curr_exp", standard.IF_curr_exp, f"{_LIF} {_SYNAPSES} {pause} {_STATES}"),
        _neuron(
            "IF_curr_alpha", standard.IF_curr_alpha, f"{_LIF} {_SYNAPSES} {pause} v {_ALPHA_STATES}"
        ),
        _neuron("IF_curr_delta", standard.IF_curr_delta, f"{_LIF} {pause} {_STATES}"),
        _neuron(
            "IF_cond_exp",
            standard.IF_cond_exp,
            f"{_LIF} {_SYNAPSES} {pause} e_rev_E e_rev_I {_STATES}",
        ),
        _neuron("Izhikevich", cells.Izhikevich_curr_exp, f"{_IZHIKEVICH} {_SYNAPSES} {_CURRENTS}"),
        derived("SpikeSourceArray", _ArraySource, array, "spike_times"),
        derived("SpikeSourcePoisson", _PoissonSource, poisson, "rate start duration"),
    )
    return {kind.__name__: kind for kind in types}


def extra_types() -> dict[str, type]:
    """Those of `extra_models`."""
    pause, reversal = "tau_refrac i_offset", "e_rev_E e_rev_I"
    # With no exponential and no subthreshold adaptation, AdEx is the neuron with a calcium current.
    calcium = standard.IF_curr_exp.default_parameters | {"delta_T": 0.0, "a": 0.0, "v": -65.0}
    gamma = cells.on_chip(standard.SpikeSourceInhGamma)
    types = (
        _neuron("IFCurDelta", standard.IF_curr_delta, f"{_LIF} {pause} {_STATES}"),
        _neuron(
            "IF_curr_dual_exp",
            standard.IF_curr_exp,
            f"{_LIF} {_DUAL_SYNAPSES} {pause} {_STATES} isyn_exc2",
            _DualNeuron,
        ),
        _neuron(
            "Izhikevich_cond",
            cells.Izhikevich_cond_exp,
            f"{_IZHIKEVICH} {_SYNAPSES} {reversal} {_CURRENTS}",
        ),
        _neuron(
            "Izhikevich_cond_dual",
            cells.Izhikevich_cond_exp,
            f"{_IZHIKEVICH} {_DUAL_SYNAPSES} {reversal} isyn_exc isyn_exc2 isyn_inh",
            _DualNeuron,
        ),
        _neuron(
            "IFCurrExpCa2Adaptive",
            cells.EIF_curr_exp_isfa_ista,
            f"{_LIF} {_SYNAPSES} {pause} tau_ca2 i_ca2 i_alpha {_STATES}",
            aliases={"tau_ca2": "tau_w", "i_alpha": "b", "i_ca2": "w"},
            written_as="IFCurrExpCa2Adaptive",
            _defaults=calcium | {"tau_ca2": 50.0, "i_alpha": 0.1},
        ),
        derived(
            "SpikeSourcePoissonVariable", _VariablePoissonSource, gamma, "rates starts durations"
        ),
    )
    return {kind.__name__: kind for kind in types}
