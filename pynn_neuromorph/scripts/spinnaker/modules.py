"""Puts sPyNNaker's modules together, on one chip's backend."""

import warnings
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from pyNN import common, space
from pyNN.random import NumpyRNG

from ...errors import MappingWarning
from . import cells, connectors, neo_convertor, populations, refusals
from .current_sources import current_sources
from .memory import Memory
from .projections import SpinnakerProjection
from .signatures import no_effect
from .synapses import synapse_types

_VERSION = "7.4.1"  # the release that the dialect follows
_AUTO_TIMESTEP_MS = 1.0
_SHAPES = ("Cuboid", "Grid2D", "Grid3D", "Line", "RandomStructure", "Sphere", "distance")
_PLACEMENT_MODULES = (
    "spynnaker.pyNN.extra_algorithms.splitter_components",
    "pacman.model.partitioner_splitters",
    "pacman.model.constraints.partitioner_constraints",
    "pacman.model.constraints.placer_constraints",
)


def _no_live_output(*arguments: Any, **keywords: Any) -> None:
    """The network runs the same without it."""
    message = "No spikes are sent out live: the emulated chips have no link to other programs."
    warnings.warn(message, MappingWarning, stacklevel=2)


class _Machine:
    def __init__(self, chip: str) -> None:
        self._chip = chip

    def __repr__(self) -> str:
        return f"emulated {self._chip} chips"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        reason = "this is no SpiNNaker board. get_mapping() and get_chips() describe the chips."
        refusals.refuse(f"Machine.{name}", reason)


def _network_classes(backend: Any) -> dict[str, Any]:
    own = {
        "Population": populations.Population,
        "PopulationView": populations.PopulationView,
        "Projection": SpinnakerProjection,
    }
    classes: dict[str, Any] = {
        name: type(name, (kind, getattr(backend, name)), {"__doc__": kind.__doc__})
        for name, kind in own.items()
    }
    memory = Memory()
    for kind in classes.values():
        kind._memory = memory
    for name in ("Population", "PopulationView"):
        classes[name]._view_class = classes["PopulationView"]
    return classes


def _calls(backend: Any, names: dict[str, Any]) -> dict[str, Any]:
    memory = names["Population"]._memory

    def setup(
        timestep: Any = None, min_delay: Any = None, max_delay: Any = None, *idle: Any, **more: Any
    ) -> Any:
        """As in sPyNNaker, `max_delay` limits nothing."""
        memory.clear()
        if timestep is not None:
            more["timestep"] = _AUTO_TIMESTEP_MS if timestep == "auto" else timestep
        return backend.setup(min_delay=min_delay or "auto", **more)

    def reset(annotations: Any = None) -> None:
        """Go back to time 0 and the initial values."""
        backend.reset(annotations)
        while memory.states_after_reset:
            (population, name), values = memory.states_after_reset.popitem()
            population._set_states({name: values})

    def run(simtime: Any, callbacks: Any = None) -> Any:
        """Run for `simtime` ms."""
        if simtime is None:
            refusals.refuse("run without an end", refusals.NO_DEVICES)
        return backend.run(simtime, callbacks)

    def native_rng(seed_value: int | None = None, seed: int | None = None) -> NumpyRNG:
        """Seed NumPy's global generator."""
        seed = seed_value if seed is None else seed
        np.random.seed(seed)
        return NumpyRNG(seed)

    return {
        "setup": setup,
        "reset": reset,
        "run": run,
        "run_for": run,
        "run_until": lambda tstop, callbacks=None: backend.run_until(tstop, callbacks),
        "get_min_delay": lambda: backend.simulator.state.default_delay,
        "name": lambda: backend.__name__,
        "get_machine": lambda: _Machine(backend.simulator.chip.name),
        "NativeRNG": native_rng,
        "create": names["Population"].create,
        "connect": common.build_connect(
            names["Projection"], names["FixedProbabilityConnector"], names["StaticSynapse"]
        ),
        "set_number_of_synapse_cores": no_effect,
        "set_allow_delay_extensions": no_effect,
    }


def _main_names(backend: Any) -> dict[str, Any]:
    names = {name: getattr(backend, name) for name in backend.__all__}
    names |= {name: getattr(space, name) for name in _SHAPES}
    names |= cells.main_types() | synapse_types(backend) | _network_classes(backend)
    names |= connectors.standard_connectors() | {"KernelConnector": connectors.KernelConnector}
    names |= current_sources(backend)
    names |= {"SpiNNakerProjection": names["Projection"], "IDMixin": names["PopulationView"]}
    return names | _calls(backend, names) | refusals.refused(refusals.IN_MAIN_MODULE)


def _extra_models(main: dict[str, Any]) -> dict[str, Any]:
    return {
        **cells.extra_types(),
        "AllButMeConnector": connectors.AllButMeConnector,
        "OneToOneOffsetConnector": connectors.OneToOneOffsetConnector,
        "SpikeNearestPairRule": main["SpikePairRule"],  # which is how a chip pairs spikes anyway
        **refusals.refused(refusals.IN_EXTRA_MODELS),
    }


def _module(name: str, names: dict[str, Any], other: Callable[[str], Any] | None = None) -> Any:
    """`other` gives the value of any further public name."""

    def further(attribute: str) -> Any:
        if other is None or attribute.startswith("_"):
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        return other(attribute)

    module = ModuleType(name)
    vars(module).update(names, __all__=sorted(names), __path__=[], __getattr__=further)
    return module


def _device(name: str) -> Any:
    return refusals.refused({name: refusals.NO_DEVICES})[name]


def _panel(name: str) -> Any:
    if name != "SpynnakerPanel":
        refusals.refuse(name, "only SpynnakerPanel is offered, which is PyNN's Panel.")
    return import_module("pyNN.utility.plotting").Panel  # late, since it imports Matplotlib


def modules(backend: Any, main_name: str) -> dict[str, ModuleType]:
    """Each module that a script may import, by its full name."""
    main = _main_names(backend)
    live = dict.fromkeys(("activate_live_output_for", "activate_live_output_to"), _no_live_output)
    live["register_database_notification_request"] = no_effect
    converters = {name: getattr(neo_convertor, name) for name in neo_convertor.__all__}
    contents: dict[str, tuple[Any, ...]] = {
        f"{main_name}.extra_models": (_extra_models(main),),
        f"{main_name}.external_devices": (live, _device),
        f"{main_name}.connections": ({}, _device),
        f"{main_name}.utilities.neo_convertor": (converters,),
        f"{main_name}.spynnaker_plotting": ({}, _panel),
        "spynnaker.spynnaker_plotting": ({}, _panel),
    }
    contents |= dict.fromkeys(_PLACEMENT_MODULES, ({}, lambda name: no_effect))
    found = {name: _module(name, *content) for name, content in contents.items()}
    main |= {name: found[f"{main_name}.{name}"] for name in ("extra_models", "external_devices")}
    found[main_name] = _module(main_name, main)
    vars(found[main_name]).update(
        simulator=backend.simulator, plain_backend=backend, set=backend.set, __version__=_VERSION
    )
    for name in list(found):
        while name := name.rpartition(".")[0]:
            found.setdefault(name, _module(name, {}))
    return found
