"""The neuron nodes, as the exporters step them.

    current = synapse_decay * current + gain * input
    v = decay * v + current + drift
    where v > threshold: fire, and v = reset

That is Euler's method, in which the new current enters the membrane in the same step. Voltages
are counted from rest.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .graph import Node, Shape, as_array, shapes_agree

READOUT_KINDS = ("LI", "CubaLI", "I")
NEURON_KINDS = ("LIF", "CubaLIF", "IF", *READOUT_KINDS)
EXPORTERS = ("norse", "rockpool", "nir")  # the last stands for all that keep to NIR's equations
_MEMBRANE_TAU = {"LIF": "tau", "LI": "tau", "CubaLIF": "tau_mem", "CubaLI": "tau_mem"}
_SINGLE_PRECISION = 1e-6  # relative


@dataclass(frozen=True)
class Neurons:
    """Each array has one value for each neuron. A read-out has no threshold and no reset."""

    decay: Floats
    synapse_decay: Floats
    gain: Floats
    rest: Floats  # in the graph's own voltage
    drift: Floats
    threshold: Floats | None = None
    reset: Floats | None = None


def neuron_shape(node: Node, incoming: Shape) -> Shape:
    """Parameters that are single numbers say nothing of it, so the layer takes what it gets."""
    own = node.numbers("r", may_be_infinite=True).shape
    return own if len(own) > len(incoming) > 0 and shapes_agree(own, incoming) else incoming


def likely_exporter(node: Node, shape: Shape, dt: float, notes: list[str]) -> str:
    """Files don't name their exporter, but two that have a step of their own leave a mark."""
    if _is_from_rockpool(node, shape, dt):
        return "rockpool"
    if not _is_from_norse(node):
        return "nir"
    notes.append(
        f"The {node} looks like Norse's, whose synapse adds its input without NIR's factor "
        'dt/tau_syn, and is built so. Pass exporter="norse" or exporter="nir" to end the doubt.'
    )
    return "norse"


def read_neurons(node: Node, shape: Shape, dt: float, exporter: str) -> Neurons:
    decay, gain, leak = _membrane(node, shape, dt)
    synapse_decay = nothing = np.zeros(len(gain))
    if node.kind.startswith("Cuba"):
        synapse_decay, synapse_gain = _leaky(node, "tau_syn", "w_in", shape, dt)
        if exporter != "norse":  # its synapse adds the input as it is, and w_in is not in use
            gain = gain * synapse_gain
    if exporter == "rockpool" and node.kind in _MEMBRANE_TAU:
        # It decays by exp(-dt/tau), and feeds a synapse before that decays. Its w_in is not in use.
        decay = np.exp(decay - 1)
        if node.kind.startswith("Cuba"):
            gain = synapse_decay = np.exp(synapse_decay - 1)
    if node.kind in READOUT_KINDS:
        return Neurons(decay, synapse_decay, gain, leak, nothing)
    threshold, reset = node.each("v_threshold", shape), node.each("v_reset", shape)
    if (reset >= threshold).any():
        at = np.argmax(reset >= threshold)
        raise ValueError(
            f"{node}: v_reset must lie below v_threshold, but neuron {at} has {reset[at]:g} and "
            f"{threshold[at]:g}."
        )
    # A neuron that fires by itself rests at its reset, and is driven only while a sample lasts.
    rest = np.where(leak < threshold, leak, reset)
    drift = (1 - decay) * (leak - rest)
    return Neurons(decay, synapse_decay, gain, rest, drift, threshold - rest, reset - rest)


def _membrane(node: Node, shape: Shape, dt: float) -> tuple[Floats, Floats, Floats]:
    """The decay and gain in one step, and the voltage that the leak pulls towards."""
    if node.kind in ("I", "IF"):
        r = node.each("r", shape)
        # Sinabs and Norse write r = 1 for a neuron that adds its input in each step, whatever dt.
        gain = r if (r == 1).all() else r * dt
        return np.ones(len(r)), gain, np.zeros(len(r))
    return *_leaky(node, _MEMBRANE_TAU[node.kind], "r", shape, dt), node.each("v_leak", shape)


def _is_from_norse(node: Node) -> bool:
    """Norse leaves r and w_in at 1. Unlike a graph made by hand, it has torch's precision."""
    if not node.kind.startswith("Cuba") or as_array(node.original.r).dtype != np.float32:
        return False
    return all((node.numbers(key, may_be_infinite=True) == 1).all() for key in ("r", "w_in"))


def _is_from_rockpool(node: Node, shape: Shape, dt: float) -> bool:
    """Only Rockpool writes r = exp(-dt/tau)·tau/dt."""
    if node.kind not in _MEMBRANE_TAU:
        return False
    if node.kind.startswith("Cuba") and (node.each("w_in", shape, may_be_infinite=True) != 1).any():
        return False
    steps = node.each(_MEMBRANE_TAU[node.kind], shape, may_be_infinite=True) / dt
    r = node.each("r", shape, may_be_infinite=True)
    # With a very slow leak, that can't be told from snnTorch's r = tau/dt.
    return bool(
        steps.max() < 0.1 / _SINGLE_PRECISION
        and np.allclose(r, np.exp(-1 / steps) * steps, rtol=_SINGLE_PRECISION, atol=0)
    )


def _leaky(
    node: Node, tau_key: str, factor_key: str, shape: Shape, dt: float
) -> tuple[Floats, Floats]:
    """The decay and gain of one Euler step of tau·dy/dt = factor·x − y."""
    tau, factor = (node.each(key, shape, may_be_infinite=True) for key in (tau_key, factor_key))
    if tau.min() < dt * (1 - _SINGLE_PRECISION):
        raise ValueError(
            f"{node}: {tau_key} is {tau.min():g}, which is shorter than the step dt={dt:g}. Give "
            "dt in the graph's own unit of time, such as 1e-4 for snnTorch, 1 for Sinabs, and 1e-6 "
            "for Norse 1.1, whose to_nir() multiplies each time constant by its own dt."
        )
    # For a decay of 1, snnTorch writes both as infinite.
    no_leak = np.isposinf(tau) & np.isposinf(factor)
    if np.isinf(factor[~no_leak]).any():
        raise ValueError(f"{node}: {factor_key} must be finite.")
    gain = np.divide(factor * dt, tau, out=np.ones(len(tau)), where=~no_leak)
    return np.maximum(1 - dt / tau, 0), gain
