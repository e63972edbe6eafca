"""The numbers of the switched-capacitor chip (Noack et al. 2015, Front. Neurosci. 9:10)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ..hardware.bias_rules import OF_SYNAPSES, BiasRule
from ..hardware.biases import Bias, Ranges, Scale, Sharing, ranges
from ..hardware.bistable import BistableChip
from ..hardware.facts import assumed, published

_ROOM_TEMPERATURE = 25.0
_COLDEST, _HOTTEST = -55.0, 150.0  # °C, beyond which the law of leakage means nothing


@dataclass(frozen=True)
class Shares(Scale):
    """How far a whole number of switching events move a voltage towards its goal."""

    step: float = 0.5  # of the remaining way, for each event

    def nearest(self, values: Floats) -> Floats:
        kept = 1 - self.step
        events = np.rint(np.log(1 - super().nearest(values)) / np.log(kept))
        return 1 - kept**events


@dataclass(frozen=True)
class Sc28Facts(BistableChip):
    freezes_by_neuron: ClassVar[bool] = True

    neurons: int = published(64, "neurons")
    inputs: int = published(128, "rows")
    weight_bits: int = published(4, "bits")
    latency: float = published(0.62, "ms, one cycle of the matrix")
    longest_time_constant: float = published(600.0, "ms")
    decay_step: float = published(15 / 16, "of a value is left after each step of its decay")
    update_step: float = published(5 / 75, "of the way, the ratio of the two capacitors")
    speed_range: tuple[float, float] = published((1.0, 100.0), "times biological speed")
    power_range: tuple[float, float] = published((1.9, 14.6), "mW at the ends of that range")
    speed_up: float = assumed(1.0, "times biological speed", positive=True)
    event_time: float = assumed(1000.0, "ns in real time; the link runs on the chip's clock")
    group_size: int = assumed(16, "neurons or rows", positive=True)
    counter_bits: int = assumed(6, "bits", positive=True)
    fast_clock: float = assumed(8.0, "times the slow clock", positive=True)
    neuron_mismatch: float = assumed(0.05, "relative standard deviation")
    row_mismatch: float = assumed(0.1, "relative standard deviation")
    synapse_mismatch: float = assumed(0.01, "relative standard deviation")
    slowest_drift: float = assumed(0.03, "of the range of x per second")
    headroom: float = assumed(2.0, "times the way to threshold, beyond the levels in use")
    leakage_time: float = assumed(5000.0, "ms at 25 °C", positive=True)
    leakage_doubling: float = assumed(8.0, "°C that double the leakage", positive=True)
    leakage_mismatch: float = assumed(0.3, "relative standard deviation")

    def __post_init__(self) -> None:
        if self.neurons % self.group_size:
            raise ValueError(f"group_size must divide {self.neurons}; {self.group_size} does not.")
        slowest, fastest = self.speed_range
        if not slowest <= self.speed_up <= fastest:
            raise ValueError(f"speed_up must be {slowest:g} to {fastest:g}, not {self.speed_up:g}.")
        if not _COLDEST <= self.temperature <= _HOTTEST:
            raise ValueError(
                f"temperature must be {_COLDEST:g} to {_HOTTEST:g} °C, not {self.temperature:g}."
            )

    @property
    def power(self) -> float:
        return float(np.interp(self.speed_up, self.speed_range, self.power_range))

    @property
    def bias_group(self) -> int:
        return self.group_size

    @property
    def times(self) -> Ranges:
        """A counter sets them, on either of two clocks."""
        longest = self.longest_time_constant
        return ranges((longest / self.fast_clock, longest), self.counter_bits)

    @property
    def short_term_scales(self) -> dict[str, Scale]:
        step = self.update_step
        largest = 1 - (1 - step) ** (2**self.counter_bits - 1)
        shares = {"U": Shares(step, largest, step), "alpha": Shares(0.0, largest, step)}
        return {**shares, "tau_u": self.times, "tau_R": self.times}

    @property
    def drifts(self) -> Scale:
        """At most the whole range in one cycle."""
        return Scale(self.slowest_drift / 1000, 1 / self.latency)

    @cached_property
    def biases(self) -> dict[str, Bias]:
        plain = ("C_m", "v_rest", "v_reset", "v_thresh", "tau_refrac")
        return {
            **dict.fromkeys(plain, Bias(Sharing.SHARED)),
            **dict.fromkeys(("tau_m", "tau_syn_E", "tau_syn_I"), Bias(Sharing.SHARED, self.times)),
            **self.learning_biases,
        }

    def silicon_rules(self) -> dict[str, BiasRule]:
        wish = BiasRule(refusal="it is what the neurons ask of their rows. Write 'tau_psc'")
        return {
            **super().silicon_rules(),
            **dict.fromkeys(("tau_syn_E", "tau_syn_I"), wish),
            "tau_psc": BiasRule(self.times),
            **{
                OF_SYNAPSES + name: BiasRule(scale, rows=self.group_size)
                for name, scale in self.short_term_scales.items()
            },
        }

    @property
    def leakage_rate(self) -> float:
        """Per biological ms, for a typical capacitor. No clock speeds the leakage up."""
        doublings = (self.temperature - _ROOM_TEMPERATURE) / self.leakage_doubling
        return float(2**doublings / self.leakage_time / self.speed_up)
