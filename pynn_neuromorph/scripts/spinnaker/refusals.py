"""The names that no chip can honour, each with its reason."""

from typing import Any, NoReturn

from ...errors import MappingError

_OWN_RULE = "On the DLS chips, a rule of your own can run as a PPUSynapse."
_REWIRING = (
    "no chip makes or removes synapses by SpiNNaker's rules. On the DLS chips, a PPUSynapse can "
    "rewire by a rule of your own."
)
_TIMING = f"a chip's sensor measures only pairs of spikes, as for a SpikePairRule. {_OWN_RULE}"
_THIRD_FACTOR = (
    "no chip lets one projection's spikes change the weights of another. On the DLS chips, the "
    "script can hand a reward to a PPUSynapse."
)
_CONVOLUTION = (
    "a chip stores every synapse, and shares no weights. Use a KernelConnector or a "
    "FromListConnector, with a StaticSynapse and one projection for each sign."
)
_RANDOM_FIRING = "a chip's neuron fires when it reaches its threshold, and not at random."
NO_DEVICES = (
    "the emulated chips have no link to devices or to other programs. Give the input as a "
    "SpikeSourceArray, or set it between runs."
)

IN_MAIN_MODULE = {
    **dict.fromkeys(("StructuralMechanismStatic", "StructuralMechanismSTDP"), _REWIRING),
    **dict.fromkeys(("LastNeuronSelection", "RandomSelection"), _REWIRING),
    **dict.fromkeys(("DistanceDependentFormation", "RandomByWeightElimination"), _REWIRING),
    **dict.fromkeys(("Convolution", "ConvolutionConnector"), _CONVOLUTION),
    **dict.fromkeys(("PoolDense", "PoolDenseConnector"), _CONVOLUTION),
}
IN_EXTRA_MODELS = {
    **dict.fromkeys(("PfisterSpikeTriplet", "WeightDependenceAdditiveTriplet"), _TIMING),
    "RecurrentRule": _TIMING,
    "Vogels2011Rule": f"no chip's STDP changes a weight at a lone presynaptic spike. {_OWN_RULE}",
    **dict.fromkeys(("Neuromodulation", "WeightChangeable", "WeightChanger"), _THIRD_FACTOR),
    **dict.fromkeys(("IFCondExpStoc", "IFCurrDeltaFixedProb"), _RANDOM_FIRING),
    **dict.fromkeys(("StocExp", "StocExpStable", "StocSigma"), _RANDOM_FIRING),
    "IF_curr_exp_sEMD": "a chip's neuron adds its inputs, and cannot multiply two of them.",
    "IFTruncDelta": "no chip has a leak that grows with v and a floor as well. flann's "
    "IF_constant_leak has the floor.",
    "IFCurrDeltaCa2Adaptive": "no chip has voltage jumps and this leak as well. Use "
    "IFCurrExpCa2Adaptive with short time constants.",
}


def refuse(name: str, reason: str) -> NoReturn:
    raise MappingError(f"sPyNNaker's {name} does not run here: {reason}")


class _Refused(type):
    """A class that a script can name and hand on, but not use."""

    reason: str

    def __call__(cls, *arguments: Any, **keywords: Any) -> NoReturn:
        refuse(cls.__name__, cls.reason)

    def __getattr__(cls, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        refuse(cls.__name__, cls.reason)


def refused(reasons: dict[str, str]) -> dict[str, Any]:
    """For each name, something that raises a `MappingError` when it is used."""
    return {name: _Refused(name, (), {"reason": reason}) for name, reason in reasons.items()}
