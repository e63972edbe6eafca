"""The cell types: PyNN's standard ones, and the two native neurons that PyNN lacks."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pyNN import standardmodels
from pyNN.standardmodels import cells, receptors

from .cell_values import as_rows

_CURRENT_UNITS = {"v": "mV", "w": "nA", "isyn_exc": "nA", "isyn_inh": "nA"}
# These exist only with plasticity, so record("all") leaves them out.
_PLASTICITY_UNITS = {"calcium": "dimensionless", "scale": "dimensionless", "isyn_nmda": "nA"}


class EIF_curr_exp_isfa_ista(standardmodels.StandardCellType):
    """`EIF_cond_exp_isfa_ista` with synaptic currents: the neuron of ROLLS.

    On rolls, a `target_rate` (Hz) above zero switches homeostasis on: a silent neuron's excitation
    grows e-fold in `tau_homeostasis` (ms), and settles where the neuron fires at that rate.
    """

    default_parameters = {
        name: value
        for name, value in cells.EIF_cond_exp_isfa_ista.default_parameters.items()
        if not name.startswith("e_rev")
    } | {"target_rate": 0.0, "tau_homeostasis": 10_000.0}
    default_initial_values = {"v": -70.6, "w": 0.0, "isyn_exc": 0.0, "isyn_inh": 0.0}
    recordable = ["spikes", "v", "w", "isyn_exc", "isyn_inh"]
    conductance_based = False
    units = (
        cells.EIF_cond_exp_isfa_ista.units
        | _CURRENT_UNITS
        | {"target_rate": "Hz", "tau_homeostasis": "ms"}
    )


class IF_constant_leak(standardmodels.StandardCellType):
    """The neuron of F-LANN: cm·dv/dt = i_offset − i_leak − w, and v stays above `v_floor`.

    Weights are jumps of v, in mV. Each spike adds `b` to w, which decays with `tau_w`.
    """

    default_parameters = {
        "cm": 1.0,
        "i_leak": 0.1,
        "i_offset": 0.0,
        "v_floor": -65.0,
        "v_reset": -65.0,
        "v_thresh": -50.0,
        "tau_refrac": 0.1,
        "b": 0.0,
        "tau_w": 100.0,
    }
    default_initial_values = {"v": -65.0, "w": 0.0}
    recordable = ["spikes", "v", "w"]
    conductance_based = False
    voltage_based_synapses = True
    units = EIF_curr_exp_isfa_ista.units | {"i_leak": "nA", "v_floor": "mV"}


class Izhikevich_curr_exp(standardmodels.StandardCellType):
    """sPyNNaker's `Izhikevich`, which has exponential currents, and takes 1 nA as I = 1."""

    default_parameters = cells.Izhikevich.default_parameters | {"tau_syn_E": 5.0, "tau_syn_I": 5.0}
    default_initial_values = {"v": -70.0, "u": -14.0, "isyn_exc": 0.0, "isyn_inh": 0.0}
    recordable = ["spikes", "v", "u"]
    conductance_based = False
    units = cells.IF_cond_exp.units | cells.Izhikevich.units


class Izhikevich_cond_exp(standardmodels.StandardCellType):
    """sPyNNaker's `Izhikevich_cond`: the same with conductances."""

    default_parameters = Izhikevich_curr_exp.default_parameters | {"e_rev_E": 0.0, "e_rev_I": -70.0}
    default_initial_values = {"v": -70.0, "u": -14.0, "gsyn_exc": 0.0, "gsyn_inh": 0.0}
    recordable = ["spikes", "v", "u", "gsyn_exc", "gsyn_inh"]
    units = Izhikevich_curr_exp.units


SUPPORTED = (
    *(cells.IF_curr_exp, cells.IF_curr_alpha, cells.IF_curr_delta),
    *(
        cells.IF_cond_exp,
        cells.IF_cond_alpha,
        cells.IF_cond_exp_gsfa_grr,
        cells.IF_facets_hardware1,
    ),
    *(cells.EIF_cond_exp_isfa_ista, cells.EIF_cond_alpha_isfa_ista),
    *(cells.Izhikevich, EIF_curr_exp_isfa_ista, IF_constant_leak),
    *(cells.SpikeSourceArray, cells.SpikeSourcePoisson, cells.SpikeSourcePoissonRefractory),
    *(cells.SpikeSourceGamma, cells.SpikeSourceInhGamma),
)

OF_SPINNAKER = (Izhikevich_curr_exp, Izhikevich_cond_exp)  # which only its scripts get
_PARTS = (
    *(cells.PointNeuron, cells.LIF, cells.AdExp),
    *(receptors.CurrExpPostSynapticResponse, receptors.CondExpPostSynapticResponse),
    *(receptors.CondAlphaPostSynapticResponse, receptors.CondBetaPostSynapticResponse),
)
# These can be made, so that the error comes with the population and can name it.
_UNSUPPORTED = (cells.HH_cond_exp, cells.GIF_cond_exp)


def standard_name(model: Any, known: tuple[type, ...]) -> str | None:
    """The name of the known type that `model` is, or derives from."""
    return next((kind.__name__ for kind in type(model).__mro__ if kind in known), None)


def same_names(kind: Any) -> dict[str, Any]:
    """PyNN's table of translations, for a model whose parameters keep their names."""
    return standardmodels.build_translations(*((name, name) for name in kind.default_parameters))


class _OnChip:
    recordable: list[str]
    # For a type that stands in for the script's: what that one is called, its names for our
    # parameters and variables, and the synapse circuits ("E", "I") of each of its receptors.
    written_as = ""
    aliases: Mapping[str, str] = {}
    circuits: Mapping[str, set[str]] = {}

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**{name: as_rows(value) for name, value in parameters.items()})

    def can_record(self, variable: str, location: None = None) -> bool:
        return variable in self.recordable or (
            "v" in self.recordable and variable in _PLASTICITY_UNITS
        )


@cache
def on_chip(kind: Any) -> type:
    """The backends' class for one of the cell types that run."""
    members = {
        "translations": same_names(kind),
        "__doc__": kind.__doc__,
        "__module__": __name__,
        "units": kind.units | _CURRENT_UNITS | _PLASTICITY_UNITS,
    }
    if "isyn_exc" in kind.default_initial_values:
        members["recordable"] = list(dict.fromkeys([*kind.recordable, "isyn_exc", "isyn_inh"]))
    return type(kind.__name__, (_OnChip, kind), members)


def cell_types() -> dict[str, type]:
    types = {kind.__name__: on_chip(kind) for kind in SUPPORTED}
    for shape in ("Exp", "Alpha", "Beta"):  # as pyNN.nest names them
        types[f"{shape}PSR"] = getattr(receptors, f"Cond{shape}PostSynapticResponse")
    return types | {kind.__name__: kind for kind in (*_PARTS, *_UNSUPPORTED)}


def own_name(cell_type: Any, name: str) -> str:
    """Our name for what a script calls one of a cell's parameters or variables."""
    return str(getattr(cell_type, "aliases", {}).get(name, name))
