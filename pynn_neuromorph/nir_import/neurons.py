"""The neuron nodes, in the one form to which all exporters' steps come.

    current = synapse_decay * current + gain * input
    v = decay * v + current + drift
    where v > threshold: fire, and v = reset

The new current enters the membrane in the same step. Voltages are counted from rest, where each
sample starts.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .exporters import (
    MEMBRANE_TAU,
    NIR,
    SINGLE_PRECISION,
    Exporter,
    Gain,
    advice_on_dt,
    euler,
    exponential,
)
from .graph import Node, Shape, shapes_agree

READOUT_KINDS = ("LI", "CubaLI", "I")
NEURON_KINDS = ("LIF", "CubaLIF", "IF", *READOUT_KINDS)
RESETS = ("value", "subtract", "none")
# A subtraction after the decay is built as a larger one before it. This bounds that at four
# thresholds, which the chips' voltages still hold.
_LEAST_DECAY_TO_SUBTRACT = 0.25


@dataclass(frozen=True)
class Neurons:
    """Each array has one value for each neuron. A read-out has no threshold and no reset."""

    decay: Floats
    synapse_decay: Floats
    gain: Floats
    rest: Floats  # in the graph's own voltage
    drift: Floats
    head_start: Floats  # is added to v in the first step, for a start above the threshold
    threshold: Floats | None = None  # 0 for a neuron that fires at any voltage above rest
    reset: Floats | None = None
    fires_at_threshold: bool = False  # and not only above it
    subtracts: bool = False  # so that v keeps its overshoot on top of `reset`


def neuron_shape(node: Node, incoming: Shape) -> Shape:
    """Parameters that are single numbers say nothing of it, so the layer takes what it gets."""
    own = node.numbers("r", may_be_infinite=True).shape
    return own if len(own) > len(incoming) > 0 and shapes_agree(own, incoming) else incoming


def read_neurons(
    node: Node, shape: Shape, dt: float, exporter: Exporter, reset_kind: str, notes: list[str]
) -> Neurons:
    decay, gain, leak = _membrane(node, shape, dt, exporter)
    synapse_decay = nothing = np.zeros(len(gain))
    if node.kind.startswith("Cuba"):
        keys = ("tau_syn", "w_in")
        synapse_decay, synapse_gain = _leaky(node, keys, shape, dt, exporter, exporter.synapse_gain)
        gain = gain * synapse_gain
    if node.kind in READOUT_KINDS:
        return Neurons(decay, synapse_decay, gain, leak, nothing, nothing)
    start = node.each("v_reset", shape) if node.kind in exporter.starts_at_reset else leak
    if reset_kind == "none":
        return Neurons(decay, synapse_decay, gain, start, (1 - decay) * (leak - start), nothing)
    threshold, reset = _threshold_and_reset(node, shape, notes)
    # A neuron that fires by itself rests at its reset, and is driven only while a sample lasts.
    rest = np.where(start < threshold, start, reset)
    if exporter is NIR:  # which names no start
        start = rest
    subtracts = reset_kind == "subtract"
    if subtracts and (threshold <= reset).any():
        notes.append(f"{node}: a threshold of 0 or less can't be subtracted, so it is a reset.")
    if subtracts and node.kind in exporter.subtracts_after_decay:
        reset = threshold - (threshold - reset) / np.maximum(decay, _LEAST_DECAY_TO_SUBTRACT)
    return Neurons(
        decay,
        synapse_decay,
        gain,
        rest,
        drift=(1 - decay) * (leak - rest),
        head_start=decay * (start - rest),
        threshold=threshold - rest,
        reset=reset - rest,
        fires_at_threshold=exporter.fires_at_threshold,
        subtracts=subtracts,
    )


def _threshold_and_reset(node: Node, shape: Shape, notes: list[str]) -> tuple[Floats, Floats]:
    """A threshold can be set or learned down to 0 and below, while the reset stays at 0."""
    threshold, reset = node.each("v_threshold", shape), node.each("v_reset", shape)
    if (impossible := (reset >= threshold) & (reset != 0)).any():
        at = np.argmax(impossible)
        raise ValueError(
            f"{node}: v_reset must lie below v_threshold, but neuron {at} has {reset[at]:g} and "
            f"{threshold[at]:g}."
        )
    if n_above := np.count_nonzero(reset > threshold):
        notes.append(
            f"{node}: the threshold of {n_above} of its neurons lies below their reset of 0, down "
            f"to {threshold[reset > threshold].min():g}. No cell can be reset above its "
            "threshold, so these are reset to it."
        )
    return threshold, np.minimum(reset, threshold)


def _membrane(
    node: Node, shape: Shape, dt: float, exporter: Exporter
) -> tuple[Floats, Floats, Floats]:
    """The decay and gain in one step, and the voltage that the leak pulls towards."""
    if node.kind not in MEMBRANE_TAU:
        r = node.each("r", shape)
        gain = r if exporter.sums_plainly and (r == 1).all() else r * dt
        return np.ones(len(r)), gain, np.zeros(len(r))
    rule = exporter.li_gain if node.kind == "LI" else exporter.membrane_gain
    decay, gain = _leaky(node, (MEMBRANE_TAU[node.kind], "r"), shape, dt, exporter, rule)
    return decay, gain, node.each("v_leak", shape)


def _leaky(
    node: Node, keys: tuple[str, str], shape: Shape, dt: float, exporter: Exporter, gain: Gain
) -> tuple[Floats, Floats]:
    """The decay and gain of one step of tau·dy/dt = factor·x − y. `keys` name tau and factor."""
    tau, factor = (node.each(key, shape, may_be_infinite=True) for key in keys)
    steps = tau if exporter.counts_in_steps else tau / dt
    if exporter.decay is euler and steps.min() < 1 - SINGLE_PRECISION:
        raise ValueError(
            f"{node}: {keys[0]} is {tau.min():g}, which is shorter than the step dt={dt:g}. "
            f"{advice_on_dt()} If dt is right, name the exporter."
        )
    if (impossible := steps <= 0 if exporter.decay is exponential else steps == 0).any():
        raise ValueError(f"{node}: {keys[0]} must be above 0, but is {tau[impossible][0]:g}.")
    # For a decay of 1, snnTorch writes both as infinite.
    no_leak = np.isposinf(tau) & np.isposinf(factor)
    if np.isinf(factor[~no_leak]).any():
        raise ValueError(f"{node}: {keys[1]} must be finite.")
    decay = exporter.decay(steps)
    return decay, gain(np.divide(factor, steps, out=np.ones(len(tau)), where=~no_leak), decay)
