"""Makes the names of a PyNN backend module for one chip."""

import sys
from functools import partial
from typing import Any

from pyNN import common, connectors, errors, random, space
from pyNN.network import Network
from pyNN.parameters import Sequence

from ..chips.hardware.chip import Chip
from . import cells
from .control import Control
from .current_sources import current_sources
from .foreign_models import missing_name
from .populations import Assembly, Population, PopulationView
from .projections import Projection
from .simulator import Simulator
from .synapses import synapse_types

_CONNECTORS = (
    *("AllToAll", "OneToOne", "FixedProbability", "FromList", "FromFile", "Array", "Clone", "CSA"),
    *("FixedNumberPre", "FixedNumberPost", "FixedTotalNumber", "SmallWorld"),
    *("DistanceDependentProbability", "DisplacementDependentProbability", "IndexBasedProbability"),
)


class NativeRNG(random.NumpyRNG):
    """The backend's own generator, which is NumPy's."""


def list_standard_models() -> list[str]:
    """The names of PyNN's standard cell types that run on the chips."""
    return [kind.__name__ for kind in cells.SUPPORTED if kind.__module__.startswith("pyNN.")]


def _network_classes(simulator: Simulator, static_synapse: type) -> dict[str, Any]:
    classes: dict[str, Any] = {
        kind.__name__: type(
            kind.__name__,
            (kind,),
            {"_simulator": simulator, "__doc__": kind.__doc__, "__module__": simulator.name},
        )
        for kind in (Population, PopulationView, Assembly, Projection)
    }
    for name in ("Population", "PopulationView"):
        classes[name]._view_class = classes["PopulationView"]
        classes[name]._assembly_class = classes["Assembly"]
    classes["Projection"]._static_synapse_class = static_synapse
    return classes


def _procedural_calls(simulator: Simulator, names: dict[str, Any]) -> dict[str, Any]:
    record = common.build_record(simulator)

    def record_v(source: Any, filename: str) -> None:
        """Record the membrane potential to a file."""
        record(["v"], source, filename)

    def record_gsyn(source: Any, filename: str) -> None:
        """Record the synaptic conductances to a file."""
        record(["gsyn_exc", "gsyn_inh"], source, filename)

    return {
        "create": common.build_create(names["Population"]),
        "connect": common.build_connect(
            names["Projection"], connectors.FixedProbabilityConnector, names["StaticSynapse"]
        ),
        "initialize": common.initialize,
        "record": record,
        "record_v": record_v,
        "record_gsyn": record_gsyn,
    }


def pynn_names(simulator: Simulator) -> dict[str, Any]:
    control = Control(simulator)
    names: dict[str, Any] = {
        **{name: getattr(control, name) for name in vars(Control) if not name.startswith("_")},
        **{f"{name}Connector": getattr(connectors, f"{name}Connector") for name in _CONNECTORS},
        **cells.cell_types(),
        **synapse_types(simulator),
        **current_sources(simulator),
        **{kind.__name__: kind for kind in (random.NumpyRNG, random.GSLRNG, NativeRNG)},
        **{
            kind.__name__: kind
            for kind in (random.RandomDistribution, space.Space, Network, Sequence)
        },
        "errors": errors,
        "random": random,
        "space": space,
        "list_standard_models": list_standard_models,
    }
    names |= _network_classes(simulator, names["StaticSynapse"])
    return names | _procedural_calls(simulator, names)


def define_backend(chip: Chip, module_name: str) -> Simulator:
    """Make a module the PyNN backend of a chip.

    Parameters
    ----------
    chip : Chip
        With the default values of its assumptions.
    module_name : str
        The ``__name__`` of the module, which gets PyNN's names and an ``__all__``.

    Returns
    -------
    Simulator
        The backend's state, which the module also has as ``simulator``.
    """
    simulator = Simulator(chip, module_name)
    public, missing = pynn_names(simulator), partial(missing_name, module_name, chip.name)
    left_out_of_all = {"simulator": simulator, "set": common.set, "__getattr__": missing}
    vars(sys.modules[module_name]).update(public | left_out_of_all, __all__=sorted(public))
    return simulator
