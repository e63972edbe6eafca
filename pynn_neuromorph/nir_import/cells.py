"""Turns a layer of the graph's neurons into the parameters of PyNN's `IF_curr_exp`.

Every neuron's voltage is scaled so that all have one rest and one threshold. Layers can then
share a chip's biases, and the voltages lie within every chip's range.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from ..arrays import Floats
from .backend import Backend
from .crossing import Crossing
from .folding import Signal
from .neurons import Neurons

# The span is from rest to threshold. Training drives membranes far below rest, so rest lies near
# the top of the DLS chips' range.
REST_MV, SPAN_MV = 80.0, 20.0
CAPACITANCE_NF = 1.0
# In time steps. The first is the brief current that stands in for a jump of the voltage.
_SHORTEST_TAU, _LONGEST_TAU = 0.1, 1e8
# Of the span, for a threshold at rest. The remainder of a brief current must stay below it.
_LOWEST_THRESHOLD = 5e-4
_READOUT_HORIZON = 1000  # steps for which a read-out without a leak can sum its largest input


@dataclass(frozen=True)
class Choices:
    """What the caller of `from_nir` has said of one layer."""

    substeps: int
    reset: str
    refractory: int
    readout_range: float | None


@dataclass(frozen=True)
class Cells:
    parameters: dict[str, Any]
    weight_scale: Floats  # nA for a weight of 1 in the graph
    # nA from the bias source as [lag in steps, cell], for neurons that leave rest by themselves
    drift_weights: Floats
    millivolts: Floats  # for a voltage of 1 in the graph
    rest: Floats  # in the graph's voltage
    is_readout: bool
    # In which time step of a step the neurons fire as a rule, or a read-out is sampled.
    phase: int

    def in_graph_units(self, v: Floats) -> Floats:
        return (v - REST_MV) / self.millivolts + self.rest


def design_cells(neurons: Neurons, heard: Signal, choices: Choices, backend: Backend) -> Cells:
    substeps, timestep = choices.substeps, backend.timestep
    is_readout, is_gradual = neurons.threshold is None, bool(neurons.synapse_decay.any())
    tau_m, tau_syn = (
        _time_constant(decay, substeps) * timestep
        for decay in (neurons.decay, neurons.synapse_decay)
    )
    if neurons.subtracts and substeps > 1 and not is_gradual:
        # Input that comes in over the whole step goes on after a spike, which subtracts. The
        # charge is such that steady input holds the membrane where it holds the graph's.
        tau_syn, is_gradual = np.full(len(tau_m), substeps * timestep / 2), True
        rise = tau_syn * exprel(-substeps * timestep / tau_m)
    else:
        rise = _rise(tau_m, tau_syn, substeps if is_gradual else 1, backend)
    # What a brief current, or a membrane without memory, still holds when it should be empty.
    is_brief = np.minimum(tau_syn, tau_m) <= _SHORTEST_TAU * timestep
    remainder = np.where(is_brief, np.exp(-(substeps if is_gradual else 1) / _SHORTEST_TAU), 0)
    if neurons.threshold is None or neurons.reset is None:
        matrices = [part.weights for part in heard.values()]
        span = np.full(len(tau_m), choices.readout_range or largest_voltage(neurons, matrices))
        threshold, reset, factor = np.ones(len(span)), np.zeros(len(span)), 1 / (1 + remainder)
    else:
        # A threshold at rest gives no scale, so such a neuron borrows that of its layer.
        has_span = neurons.threshold > 0
        span = np.where(has_span, neurons.threshold, neurons.threshold.max() or 1.0)
        threshold, reset = np.where(has_span, 1, _LOWEST_THRESHOLD), neurons.reset / span
        crossing = Crossing(neurons, heard, span)
        factor = crossing.tie_factor(remainder)
        if neurons.subtracts:
            reset = reset + threshold * crossing.overshoot() / substeps
    millivolts = SPAN_MV / span
    nanoamps = millivolts * CAPACITANCE_NF / rise * factor
    refractory = choices.refractory * substeps
    middle = (substeps - 1) // 2 * is_gradual
    if not neurons.subtracts:
        refractory += middle  # the graph loses all input for the rest of a step with a spike
    parameters = {
        "cm": CAPACITANCE_NF,
        "tau_m": tau_m,
        "tau_syn_E": tau_syn,
        "tau_syn_I": tau_syn,
        "tau_refrac": 0.0 if is_readout else refractory * timestep,
        "v_rest": REST_MV,
        "v_thresh": REST_MV + SPAN_MV * threshold,
        "v_reset": REST_MV + SPAN_MV * reset,
    }
    return Cells(
        parameters,
        weight_scale=neurons.gain * nanoamps,
        drift_weights=_drift_weights(neurons) * nanoamps,
        millivolts=millivolts,
        rest=neurons.rest,
        is_readout=is_readout,
        phase=(substeps - 1) * is_gradual if is_readout else middle,
    )


def _drift_weights(neurons: Neurons) -> Floats:
    """From a source that fires in every step, at lags of 0, 1 and 2 steps.

    The drift and the head start go straight to the membrane. So a later weight takes back what the
    synapse would keep of an earlier one, and ends the head start after the first step.
    """
    first, kept = neurons.drift + neurons.head_start, neurons.synapse_decay
    return np.array([first, -neurons.head_start - kept * first, kept * neurons.head_start])


def _time_constant(decay: Floats, substeps: int) -> Floats:
    """In time steps: that of the exponential which falls by `decay` in one of the graph's steps."""
    with np.errstate(divide="ignore"):
        return np.clip(substeps / np.abs(np.log(decay)), _SHORTEST_TAU, _LONGEST_TAU)


def _rise(tau_m: Floats, tau_syn: Floats, n_time_steps: int, backend: Backend) -> Floats:
    """The mV by which a synaptic current of 1 nA has lifted 1 nF after so many time steps."""
    v, added = np.zeros(len(tau_m)), backend.first_rise(tau_m, tau_syn)
    for _ in range(n_time_steps):
        v = v * np.exp(-backend.timestep / tau_m) + added
        added = added * np.exp(-backend.timestep / tau_syn)
    return v


def largest_voltage(neurons: Neurons, matrices: list[Any]) -> float:
    """How far from rest a read-out can get if each of its inputs fires in every step."""
    largest = 0.0
    for sign in (1, -1):
        drive = sum((abs(weights) + sign * weights).sum(axis=1) / 2 for weights in matrices)
        for decay in (neurons.decay, neurons.synapse_decay):
            drive = drive / np.maximum(1 - decay, 1 / _READOUT_HORIZON)
        largest = max(largest, float(np.max(drive * np.abs(neurons.gain))))
    return largest * 1.01 or 1.0
