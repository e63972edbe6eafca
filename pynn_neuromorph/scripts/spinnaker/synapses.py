"""sPyNNaker's synapse types."""

from typing import Any

from .signatures import WithParameterAttributes, derived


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
