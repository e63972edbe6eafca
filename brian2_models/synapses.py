"""Synapses without plasticity."""

from .model import SynapseModel

_UNIT_BY_PREFIX = {"I": "amp", "g": "siemens", "jump": "volt"}


def input_unit(target: str) -> str:
    """The unit of a neuron's input variable, such as `I_exc`, `g_inh` or `jump_exc`."""
    return _UNIT_BY_PREFIX[target.partition("_")[0]]


def static_synapse(target: str) -> SynapseModel:
    """Add a fixed weight to the neuron's variable `target`."""
    return SynapseModel(
        f"weight : {input_unit(target)} (constant)",
        on_pre=f"{target}_post += weight*amplitude_pre",
    )


def is_static(model: SynapseModel) -> bool:
    """Whether it is a `static_synapse`, onto any target."""
    target = model.on_pre.partition("_post")[0]
    return target.partition("_")[0] in _UNIT_BY_PREFIX and model == static_synapse(target)
