"""The synapse types. A chip's `synapse_types` says which of them it runs."""

from typing import Any, ClassVar

from pyNN.standardmodels import build_translations, synapses

from .cells import same_names
from .plastic_synapses import PPUSynapse, ShortTermSynapse, StopLearningSynapse
from .simulator import Simulator

SYNAPSE_TYPES = (
    *(synapses.StaticSynapse, synapses.TsodyksMarkramSynapse, synapses.STDPMechanism),
    *(synapses.ElectricalSynapse, synapses.SimpleStochasticSynapse),
    *(synapses.StochasticTsodyksMarkramSynapse, synapses.MultiQuantalSynapse),
    *(ShortTermSynapse, StopLearningSynapse, PPUSynapse),
)
WEIGHT_DEPENDENCES = (
    *(synapses.AdditiveWeightDependence, synapses.MultiplicativeWeightDependence),
    *(synapses.AdditivePotentiationMultiplicativeDepression, synapses.GutigWeightDependence),
)
_STDP_PARTS = (synapses.SpikePairRule, synapses.Vogels2011Rule, *WEIGHT_DEPENDENCES)


class _OnChip:
    _simulator: ClassVar[Simulator]
    translations: dict[str, Any]
    parameter_checks: ClassVar[dict[str, Any]] = {}  # the projection checks, and names itself

    def _get_minimum_delay(self) -> float:
        return self._simulator.state.default_delay

    def get_native_names(self, *names: str) -> list[str]:
        """Names stay as they are, also those of states that are no parameter."""
        return list(names or self.translations)


def synapse_types(simulator: Simulator) -> dict[str, type]:
    types = {}
    for kind in (*SYNAPSE_TYPES, *_STDP_PARTS):
        members = {"_simulator": simulator, "__doc__": kind.__doc__, "__module__": simulator.name}
        if kind is synapses.STDPMechanism:
            names = ("weight", "delay", "dendritic_delay_fraction")
            members["base_translations"] = build_translations(*zip(names, names))
        else:
            members["translations"] = same_names(kind)
        if kind in _STDP_PARTS:
            members["possible_models"] = {"plasticity processor"}
        types[kind.__name__] = type(kind.__name__, (_OnChip, kind), members)
    return types
