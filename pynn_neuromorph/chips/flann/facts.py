"""The numbers of F-LANN (Camilleri et al. 2007, Int. Conf. on Hybrid Intelligent Systems)."""

from dataclasses import dataclass
from functools import cached_property

from ..hardware.biases import Bias, Scale, Sharing
from ..hardware.bistable import BistableChip
from ..hardware.facts import assumed, published


@dataclass(frozen=True)
class FlannFacts(BistableChip):
    neurons: int = published(128, "neurons")
    inputs: int = published(128, "synapses per neuron")
    event_time: float = published(200.0, "ns")
    largest_setup: int = published(4, "chips, for which its board has room")
    latency: float = assumed(0.001, "ms")
    host_bus_share: float = assumed(0.9, "of the input bus, at most, for currents", positive=True)
    pulse_width: float = assumed(3.0, "µs; the paper says a few")
    link_latency: float = assumed(0.005, "ms that a link adds to the latency")
    neuron_mismatch: float = assumed(0.1, "relative standard deviation")
    synapse_mismatch: float = assumed(0.1, "relative standard deviation")
    slowest_drift: float = assumed(0.03, "of the range of x per second")
    longest_time: float = assumed(1000.0, "ms that a capacitor can time", positive=True)

    @property
    def drifts(self) -> Scale:
        return Scale(low=self.slowest_drift / 1000)

    @cached_property
    def biases(self) -> dict[str, Bias]:
        names = ("C_m", "I_leak", "v_floor", "v_reset", "v_thresh", "b")
        timed = Bias(Sharing.SHARED, Scale(0.0, self.longest_time))
        return {
            **dict.fromkeys(names, Bias(Sharing.SHARED)),
            **self.learning_biases,
            **dict.fromkeys(("tau_refrac", "tau_w", "tau_ca"), timed),
        }
