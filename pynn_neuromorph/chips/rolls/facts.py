"""The numbers of ROLLS (Qiao et al. 2015, Front. Neurosci. 9:141)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...options import Options
from ..hardware.bias_rules import BiasRule
from ..hardware.biases import Bias, Ranges, Scale, Sharing, nearest_in_ranges, ranges
from ..hardware.bistable import BistableChip
from ..hardware.facts import assumed, from_authors, published


@dataclass(frozen=True)
class Integrator(Scale):
    """Time constants that are inversely proportional to a current of the bias generator."""

    charge: float = 1.0  # pA·ms
    currents: tuple[float, ...] = ()
    bits: int = 1

    def nearest(self, values: Floats) -> Floats:
        """Zero stands for a circuit that is switched off."""
        wanted = self.charge / np.where(values == 0, 1, values)
        return (values != 0) * self.charge / nearest_in_ranges(wanted, self.currents, self.bits)


@dataclass(frozen=True)
class RollsFacts(BistableChip):
    neurons: int = published(256, "neurons")
    inputs: int = published(256, "synapses per neuron in each array")
    weight_bits: int = published(2, "bits")
    bias_bits: int = from_authors(8, "bits")
    bias_ranges: tuple[float, ...] = from_authors(
        (15.0, 105.0, 820.0, 6.5e3, 50e3, 0.4e6, 3.2e6, 24e6), "pA"
    )
    thermal_voltage: float = from_authors(25.0, "mV")
    slope_factor: float = from_authors(0.7, "1")
    integrator_capacitance: float = from_authors(1.0, "pF")
    typical_power: float = published(4.0, "mW")
    latency: float = assumed(0.001, "ms")
    host_bus_share: float = assumed(0.9, "of the input bus, at most, for currents", positive=True)
    pulse_width: float = assumed(10.0, "µs; the paper says up to hundreds")
    link_latency: float = assumed(0.005, "ms that a link adds to the latency")
    event_time: float = assumed(200.0, "ns")
    # Chosen so that examples/rolls/figure5_fi_curves.py measures the paper's 9.4 %.
    neuron_mismatch: float = assumed(0.0485, "relative standard deviation")
    synapse_mismatch: float = assumed(0.15, "relative standard deviation")
    state_charge: float = assumed(1.8, "pC from one end of x to the other", positive=True)
    headroom: float = assumed(2.0, "times the way to threshold, beyond the levels in use")
    fastest_homeostasis: float = assumed(60_000.0, "ms")
    scale_limit: float = assumed(16.0, "times, up or down, for homeostasis", positive=True)

    @property
    def power(self) -> float:
        return self.typical_power

    @property
    def own_current(self) -> Bias:
        return Bias(Sharing.SHARED, Scale(low=0.0))

    @property
    def drifts(self) -> Ranges:
        per_ms = tuple(current / self.state_charge / 1000 for current in self.bias_ranges)
        return ranges(per_ms, self.bias_bits)

    @property
    def times(self) -> Integrator:
        charge = self.integrator_capacitance * self.thermal_voltage / self.slope_factor
        longest = charge / (self.bias_ranges[0] / (2**self.bias_bits - 1))
        return Integrator(0.0, longest, charge, self.bias_ranges, self.bias_bits)

    @cached_property
    def biases(self) -> dict[str, Bias]:
        times = self.times
        plain = ["C_m", "v_rest", "v_reset", "v_thresh", "v_spike", "delta_T", "a", "b"]
        plain += ["target_rate", "tau_homeostasis", "v_gate", "U", "tau_inact"]
        integrators = ("tau_syn_E", "tau_syn_I", "tau_w", "tau_nmda", "tau_ca", "tau_rec")
        return {
            **self.learning_biases,
            "theta_x": Bias(Sharing.SHARED, Scale(0.0, 1.0)),
            **dict.fromkeys(("tau_m", "tau_refrac"), Bias(Sharing.TWO_WAY, times)),
            **dict.fromkeys(plain, Bias(Sharing.SHARED)),
            **dict.fromkeys(integrators, Bias(Sharing.SHARED, times)),
        }

    def bias_rules(self, options: Options) -> dict[str, BiasRule]:
        sums = BiasRule(refusal="it shows sums of three biases. Write 'weight_biases'")
        return super().bias_rules(options) | {"weight_levels": sums}

    def silicon_rules(self) -> dict[str, BiasRule]:
        virtual = dict.fromkeys(("tau_virtual_E", "tau_virtual_I"), BiasRule(self.times))
        return super().silicon_rules() | virtual
