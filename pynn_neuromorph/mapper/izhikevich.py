"""The nearest neuron to Izhikevich's (2003) that a chip has.

His is dv/dt = 0.04·v² + 5·v + 140 − u + I/C and du/dt = a·(b·v − u), in mV and ms. A spike sets v
to c and adds d to u. So u is an adaptation current over C, but for a constant.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..chips.hardware.biases import Bias
from ..errors import MappingError
from ..network import PopulationSpec
from .deviations import Deviation, differs, summarise

_PEAK_MV = 30.0
# C in nF. PyNN's type takes 1 pA as I = 1, and those of sPyNNaker take 1 nA.
_PYNN_CAPACITANCE, _SPINNAKER_CAPACITANCE = 0.001, 1.0
_SLOWEST_RECOVERY = 1e-6  # per ms, in place of a = 0

# An AdEx neuron's leak and exponential, in place of the parabola. They are a least-squares fit to
# the rates of six of the paper's cell types in NEST, for I from 3.5 to 50.
_ADEX = {"tau_m": 2.1, "v_thresh": -61.75, "delta_T": 10.0, "tau_refrac": 0.4, "v_spike": _PEAK_MV}
_ADEX_LOWEST_SLOPE = -16.23  # mV/ms; the parabola's is −16.25

# For a leaky neuron. With b = 0.2, it rests at −70 mV and fires from I = 4 on, as his does, and the
# same jump of 15 mV makes both fire.
_LEAKY = {"tau_m": 3.75, "v_thresh": -55.0}
_HIGHEST_RESET_MV = -60.0
_UPSTROKE_MS = 3.5  # from the threshold to the peak, at the typical input
_TYPICAL_INPUT = 10.0
_LONGEST_PAUSE_MS = 100.0


@dataclass
class Equivalent:
    parameters: dict[str, Floats]  # in the names and units of PyNN's EIF types
    capacitance: float
    u_at_zero: Floats  # u = u_at_zero + w/capacitance
    deviations: list[Deviation] = field(default_factory=list)


def nearest_neuron(
    population: PopulationSpec, biases: dict[str, Bias], *, within_range: bool
) -> Equivalent:
    """With `within_range`, the adaptation takes values that the biases can have."""
    script = population.parameters
    if (script["a"] < 0).any():
        raise MappingError(
            f"population {population.label!r} has a = {script['a'].min():g}, so its u would grow "
            "without end, but a chip's adaptation can only decay. Use an a of zero or more."
        )
    capacitance = _SPINNAKER_CAPACITANCE if "tau_syn_E" in script else _PYNN_CAPACITANCE
    synapses = {name: v for name, v in script.items() if name.startswith(("tau_syn", "e_rev"))}
    neuron = Equivalent(synapses, capacitance, np.zeros(population.size))
    neuron.parameters["cm"] = np.full(population.size, capacitance)
    tau_w = 1 / np.maximum(script["a"], _SLOWEST_RECOVERY)
    if "a" in biases and "delta_T" in biases:
        _as_adex(neuron, population, biases if within_range else None)
    else:
        _as_leaky(neuron, population, adapts="b" in biases)
    if "b" in biases:
        neuron.parameters |= {"b": capacitance * script["d"], "tau_w": tau_w}
        if within_range:
            _keep_mean_adaptation(neuron, population, biases["b"])
    return neuron


def _rheobase(b: Floats) -> Floats:
    """The I at which the resting state vanishes."""
    return (5 - b) ** 2 / 0.16 - 140


def _as_adex(
    neuron: Equivalent, population: PopulationSpec, biases: dict[str, Bias] | None
) -> None:
    script, capacitance = population.parameters, neuron.capacitance
    reason = "a leak and an exponential take the place of the parabola, and w that of u"
    neuron.deviations.append(
        Deviation(population.label, "neuron", "Izhikevich", "AdEx", reason, "model")
    )
    b = script["b"]
    if biases:
        b = biases["a"].scale.nearest(capacitance * b) / capacitance
        if differs(script["b"], b).any():
            reason = "the range and resolution of the bias; v_rest moves to keep the rheobase"
            before, after = summarise(script["b"]), summarise(b)
            neuron.deviations.append(
                Deviation(population.label, "b", before, after, reason, "parameters")
            )
    # Both have the same dv/dt where it is lowest, once the constant part of u is taken out of w.
    shift = _rheobase(b) - _rheobase(script["b"])
    tau_m, knee = _ADEX["tau_m"], _ADEX["v_thresh"] - _ADEX["delta_T"]
    v_rest = (_ADEX_LOWEST_SLOPE + shift + knee / tau_m) / (1 / tau_m + b)
    neuron.u_at_zero = b * v_rest - shift
    neuron.parameters |= {name: np.full(population.size, value) for name, value in _ADEX.items()}
    neuron.parameters |= {"v_rest": v_rest, "v_reset": script["c"], "a": 1000 * capacitance * b}


def _as_leaky(neuron: Equivalent, population: PopulationSpec, *, adapts: bool) -> None:
    script = population.parameters
    v_rest = _LEAKY["v_thresh"] - _LEAKY["tau_m"] * _rheobase(script["b"])
    pause = np.full(population.size, _UPSTROKE_MS)
    reason = "it keeps the rheobase, but has no bursts and no rebound"
    if not adapts:
        # In steady firing, the input pays off the d/a that each spike adds to the integral of u.
        owed = np.maximum(script["d"], 0) / np.maximum(script["a"], _SLOWEST_RECOVERY)
        pause = np.minimum(pause + owed / _TYPICAL_INPUT, _LONGEST_PAUSE_MS)
        current = _TYPICAL_INPUT * neuron.capacitance
        reason += f"; a pause stands in for u, which gives about the right rate at {current:g} nA"
    realised = "adapting integrate-and-fire" if adapts else "integrate-and-fire"
    neuron.deviations.append(
        Deviation(population.label, "neuron", "Izhikevich", realised, reason, "model")
    )
    neuron.u_at_zero = script["b"] * v_rest
    neuron.parameters |= {name: np.full(population.size, value) for name, value in _LEAKY.items()}
    v_reset = np.minimum(script["c"], _HIGHEST_RESET_MV)
    neuron.parameters |= {"v_rest": v_rest, "v_reset": v_reset, "tau_refrac": pause}


def _keep_mean_adaptation(neuron: Equivalent, population: PopulationSpec, bias: Bias) -> None:
    """A step that is too large for the chip becomes a smaller one that lasts longer."""
    wanted = neuron.parameters["b"]
    step = np.minimum(wanted, bias.scale.high)
    if (too_large := step < wanted).any():
        neuron.parameters["b"] = step
        neuron.parameters["tau_w"][too_large] *= wanted[too_large] / step[too_large]
        before, after = (summarise(b[too_large] / neuron.capacitance) for b in (wanted, step))
        reason = "the end of the chip's range; u decays more slowly, which keeps its mean"
        neuron.deviations.append(
            Deviation(population.label, "d", before, after, reason, "parameters")
        )
