"""Ready rules. They use nothing that a rule of your own could not.

Rates are fractions from 0 to 1. A `threshold` counts in 128ths of the ADC's range, as in the
paper's 8-bit program: smaller traces are left to grow, which keeps the ADC's noise out.
"""

from collections.abc import Callable

from .operations import dither, fraction, random, resize, where
from .vectors import Vector
from .views import Synapse

Rule = Callable[..., None]


def _take(synapse: Synapse, signal: Vector, threshold: float) -> Vector:
    """Equation 21: the signal where it exceeds the threshold. Those traces are used up."""
    if threshold:
        signal = where(abs(signal) > fraction(threshold / 128), signal, 0)
    synapse.reset_traces(where=signal != 0)
    return signal


def _multiplicative(
    weight: Vector, signal: Vector, learning_rate: float, alpha: float = 1.0, w_max: float = 1.0
) -> Vector:
    """Equation 18."""
    up = fraction(learning_rate) * (fraction(w_max) - weight)
    down = fraction(learning_rate) * fraction(alpha) * weight
    return weight + where(signal > 0, up, down) * signal


def multiplicative_stdp(
    learning_rate: float = 1.0, alpha: float = 1.0, w_max: float = 1.0, threshold: float = 10
) -> Rule:
    """The paper's program (equations 18, 20 and 21). `alpha` scales depression."""

    def multiplicative_stdp(synapse: Synapse) -> None:
        signal = _take(synapse, synapse.causal - synapse.anticausal, threshold)
        synapse.weight = _multiplicative(synapse.weight, signal, learning_rate, alpha, w_max)

    return multiplicative_stdp


def symmetric_stdp(learning_rate: float = 1.0, threshold: float = 10) -> Rule:
    """Pairs in either order strengthen the synapse (figure 17 F)."""

    def symmetric_stdp(synapse: Synapse) -> None:
        signal = _take(synapse, synapse.causal + synapse.anticausal, threshold)
        synapse.weight = _multiplicative(synapse.weight, signal, learning_rate)

    return symmetric_stdp


def anti_hebbian_stdp(learning_rate: float = 1.0, threshold: float = 10) -> Rule:
    """Pairs in either order weaken the synapse (figure 17 G)."""

    def anti_hebbian_stdp(synapse: Synapse) -> None:
        signal = _take(synapse, synapse.causal + synapse.anticausal, threshold)
        synapse.weight = _multiplicative(synapse.weight, -signal, learning_rate)

    return anti_hebbian_stdp


def causal_stdp(learning_rate: float = 1.0, threshold: float = 10) -> Rule:
    """Only pre before post counts (figure 17 H)."""

    def causal_stdp(synapse: Synapse) -> None:
        signal = _take(synapse, synapse.causal, threshold)
        synapse.weight = _multiplicative(synapse.weight, signal, learning_rate)

    return causal_stdp


def two_level_stdp(high: float = 1.0, low: float = 0.0, threshold: float = 10) -> Rule:
    """The paper's bistable program (figure 17 I).

    The weight becomes `high` if pre came before post, and `low` if after. It stays as it is while
    the difference of the traces is below the threshold.
    """

    def two_level_stdp(synapse: Synapse) -> None:
        signal = _take(synapse, synapse.causal - synapse.anticausal, threshold)
        level = where(signal < 0, fraction(low), fraction(high))
        synapse.weight = where(signal != 0, level, synapse.weight)

    return two_level_stdp


def bistable_stdp(learning_rate: float = 1.0, threshold: float = 10, drift: float = 0.1) -> Rule:
    """STDP, and a drift away from the middle of the range. The paper has `two_level_stdp`.

    `drift` is the chance, in each sweep, of a step by a 64th of the range.
    """

    def bistable_stdp(synapse: Synapse) -> None:
        signal = _take(synapse, synapse.causal - synapse.anticausal, threshold)
        weight = _multiplicative(synapse.weight, signal, learning_rate)
        outwards = where(weight >= fraction(0.5), fraction(1 / 64), fraction(-1 / 64))
        synapse.weight = weight + where(random(synapse.bits - 1) < fraction(drift), outwards, 0)

    return bistable_stdp


def reward_modulated_stdp(learning_rate: float = 0.5, threshold: float = 3) -> Rule:
    """Each sweep adds learning_rate · reward · causal trace, and empties the traces.

    The host sets `reward`, as a fraction's whole number: `projection.set(reward=64)` is one half
    in 8 bits. Changes below a step of the weight are taken at random, with the right mean.
    """

    def reward_modulated_stdp(synapse: Synapse, reward: Vector | int = 0) -> None:
        def wide(value: Vector | int) -> Vector:
            return resize(value, 16) << (16 - synapse.bits)

        trace = where(synapse.causal > fraction(threshold / 128), synapse.causal, 0)
        change = fraction(learning_rate, 16) * wide(reward) * wide(trace)
        synapse.weight = dither(wide(synapse.weight) + change)
        synapse.reset_traces()

    return reward_modulated_stdp
