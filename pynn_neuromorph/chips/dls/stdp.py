"""PyNN's STDPMechanism as a program for the processor."""

from collections.abc import Callable

import numpy as np

from brian2_models.correlation import POST_LAG
from brian2_models.processor import top_code

from ... import ppu
from ...arrays import Floats
from ...ppu.nodes import Mode
from ...ppu.program import Program
from ...ppu.vectors import Vector
from ...ppu.views import Synapse
from ..hardware.synapses import NativeSynapses, Note
from .facts import DlsFacts

MOST_IN_DENDRITE = 8  # spikes of the neuron that can be on their way back to a synapse
_BITS = 16
_ONE = 2 ** (_BITS - 1)
_THRESHOLD_IN_NOISE = 6  # standard deviations, so that noise alone never moves a weight
_KNOTS = 0.5 ** np.arange(7)  # between these, a power of the weight is taken to be straight
_EXPONENTS = {
    "AdditiveWeightDependence": (0.0, 0.0),
    "MultiplicativeWeightDependence": (1.0, 1.0),
    "AdditivePotentiationMultiplicativeDepression": (0.0, 1.0),
}


def _half_power(room: Vector, exponent: float) -> Vector:
    """room**exponent/2, as a sum of ramps that saturate at the knots."""
    ends = np.append(_KNOTS, 0)
    slopes = np.diff(np.append(_KNOTS**exponent, 0)) / np.diff(ends)
    factors: list[Vector] = []
    for height in np.diff(slopes, prepend=0) * _KNOTS / 2:
        factors += [room, ppu.fraction(float(np.clip(height, -1, 1)))]
        room = room + room
    return ppu.multiply_add(0, *factors)


def _rule(
    exponents: tuple[float, ...], threshold: float, doublings: int, *, noisy: bool
) -> Callable[..., None]:
    def scaled(change: Vector, room: Vector, exponent: float) -> Vector:
        if exponent == 0:
            return change
        room = ppu.maximum(room, 0)
        return change * (room if exponent == 1 else _half_power(room, exponent))

    def stdp(synapse: Synapse, up: Vector, down: Vector, low: Vector, high: Vector) -> None:
        weight, least = synapse.weight, ppu.fraction(threshold)
        change = scaled(up * synapse.causal, high - weight, exponents[0])
        change -= scaled(down * synapse.anticausal, weight - low, exponents[1])
        for _ in range(doublings):
            change += change
        ready = (synapse.causal > least) | (synapse.anticausal > least)
        if noisy:
            # The reading that crosses the threshold errs upwards, so the next one is used.
            due = synapse.memory.due != 0
            synapse.memory.due, ready = ready & ~due, due
        synapse.weight = ppu.where(ready, ppu.clip(ppu.dither(weight + change), low, high), weight)
        synapse.reset_traces(where=ready)

    return stdp


def translate_stdp(chip: DlsFacts, native: NativeSynapses) -> None:
    """Choose the program, its inputs and the sensors' settings."""
    parameters, effects = native.parameters, native.options.effects
    rounds = "weights" in effects
    sizes = (parameters["w_max"], parameters["weight"], native.spec.current("weight"))
    full = max(np.abs(values).max() for values in sizes) or 1.0
    native.weight = np.full(len(native.spec), full)
    top = top_code(chip.weight_bits)
    if rounds:
        for name in ("w_min", "w_max"):
            nearest = np.rint(parameters[name] / full * top) * full / top
            native.change(name, nearest, f"{chip.name} has 6-bit weights", "weights", rounding=True)
    low, high = (np.abs(parameters[k]) / full * top / (top + 1) for k in ("w_min", "w_max"))
    _time_constants(chip, native)
    eta = min(gains[-1] for gains in chip.sensor_gains.values())
    native.settings |= dict.fromkeys(chip.sensor_gains, np.full(len(native.spec), eta))

    exponents = _exponents(native)
    # The inputs that stand for an amplitude of 1.
    units = [
        chip.adc_range / eta * np.where(high > 0, high, 1) ** (1 - mu) * (1 if mu in (0, 1) else 2)
        for mu in exponents
    ]
    gains = [parameters[name] * unit for name, unit in zip(("A_plus", "A_minus"), units)]
    doublings = max(0, int(np.frexp(np.abs(gains).max() * 1.001)[1]))
    inputs = [_ONE * values for values in (*(gain / 2**doublings for gain in gains), low, high)]
    if rounds:
        inputs = [np.rint(values) for values in inputs]
        for name, unit, gain in zip(("A_plus", "A_minus"), units, inputs):
            realised = gain / _ONE * 2**doublings / unit
            close = bool(np.allclose(realised, parameters[name], rtol=0.05, atol=0))
            native.change(name, realised, "a 16-bit factor", "weights", rounding=close)
    waits = rounds or "noise" in effects
    threshold = _THRESHOLD_IN_NOISE * chip.trace_noise * waits
    rule = _rule(exponents, min(threshold / chip.adc_range, 1), doublings, noisy="noise" in effects)
    native.program = Program(rule, Mode(_BITS, chip.weight_bits))
    native.states |= dict(zip(native.program.inputs.values(), inputs))
    _dendritic_delay(native)
    _explain(native, threshold / eta, high * (top + 1))


def _time_constants(chip: DlsFacts, native: NativeSynapses) -> None:
    parameters = native.parameters
    if "parameters" in native.options.effects:
        shared = chip.sensor_times.nearest((parameters["tau_plus"] + parameters["tau_minus"]) / 2)
        limits = f"{chip.sensor_times.low:.3g} to {chip.sensor_times.high:.3g} ms"
        for side in ("plus", "minus"):
            kept_area = parameters[f"A_{side}"] * parameters[f"tau_{side}"] / shared
            reason = f"both branches of a sensor have one time constant, from {limits}"
            native.change(f"tau_{side}", shared, reason, "parameters")
            reason = "this keeps the branch's area, with its new time constant"
            native.change(f"A_{side}", kept_area, reason, "parameters")


def _dendritic_delay(native: NativeSynapses) -> None:
    parameters, timestep = native.parameters, native.options.timestep
    if "timing" in native.options.effects:
        reason = "the sensor sees a spike when it arrives, so all of the delay is axonal"
        native.change("dendritic_delay_fraction", 0.0, reason, "timing")
        return
    # A presynaptic spike reaches the sensor after the whole delay, and so is late by the dendritic
    # part. The neuron's spike waits for that, and for its own way back along the dendrite.
    delay = np.maximum(np.floor(parameters["delay"] / timestep + 0.5 + 1e-9), 1)
    lag = np.rint(2 * parameters["dendritic_delay_fraction"] * delay)
    reason = "twice the dendritic delay is a whole number of time steps"
    native.change("dendritic_delay_fraction", lag / (2 * delay), reason, rounding=True)
    native.states[POST_LAG] = lag * timestep
    shortest_interval = 1 + native.at_target("tau_refrac") / timestep
    if (lag > MOST_IN_DENDRITE * shortest_interval).any():
        rate = 1000 * MOST_IN_DENDRITE / (lag.max() * timestep)
        reason = f"in a burst of over {rate:.3g} Hz, the oldest reaches the sensor early"
        note = Note("spikes in the dendrite", "any number", MOST_IN_DENDRITE, reason, rounding=True)
        native.notes.append(note)


def _exponents(native: NativeSynapses) -> tuple[float, ...]:
    if native.spec.weight_dependence in _EXPONENTS:
        return _EXPONENTS[native.spec.weight_dependence]
    exponents = []
    for name in ("mu_plus", "mu_minus"):
        native.change(name, native.parameters[name].mean(), "a program has one exponent")
        exponents.append(mu := float(native.parameters[name][0]))
        if mu not in (0, 1):
            shares = np.linspace(_KNOTS[-1], 1, 64)
            error = np.abs(np.interp(shares, _KNOTS[::-1], _KNOTS[::-1] ** mu) - shares**mu).max()
            reason = f"the processor has no powers; the pieces are off by up to {error:.2g}"
            native.notes.append(Note(name, mu, f"{len(_KNOTS)} straight pieces", reason))
    return tuple(exponents)


def _explain(native: NativeSynapses, least_pairs: float, steps_in_w_max: Floats) -> None:
    parameters, notes = native.parameters, native.notes
    reason = "a sensor counts a spike only if it directly follows one of the other kind"
    notes.append(Note("pairing", "all pairs", "nearest neighbours", reason))
    if least_pairs:
        reason = "smaller traces are left to grow, which keeps the ADC's noise and rounding out"
        effect = "noise" if "noise" in native.options.effects else "weights"
        notes.append(Note("smallest update", "any", f"{least_pairs:.2g} pairs", reason, effect))
    if "weights" in native.options.effects:
        steps = np.abs([parameters["A_plus"], parameters["A_minus"]]) * steps_in_w_max
        if ((steps > 0) & (steps < 1)).any():
            reason = "too small for 6 bits: whole steps are taken at random, with the right mean"
            size = f"{steps[steps > 0].min():.2g} of a step"
            notes.append(Note("update of one pair", size, "0 or 1 step", reason, "weights"))
