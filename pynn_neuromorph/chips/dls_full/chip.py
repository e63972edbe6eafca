"""The full-size DLS chip (Friedmann et al. 2016, sections VI-B and VIII)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from ..dls.chip import Dls
from ..dls.translation import SENSOR_SETTINGS
from ..hardware.biases import Bias, Sharing, Steps, converter
from .facts import DlsFullFacts


@dataclass(frozen=True)
class DlsFull(DlsFullFacts, Dls):
    name: ClassVar[str] = "dls_full"
    native_neuron: ClassVar[str] = "AdEx with exponential currents or conductances"
    joins_circuits: ClassVar[bool] = True

    @property
    def own_current(self) -> Bias:
        """A bit makes it flow in or out."""
        largest = self.current_step * (2**self.parameter_bits - 1)
        return Bias(Sharing.NEURON, Steps(-largest, largest, self.current_step))

    @cached_property
    def biases(self) -> dict[str, Bias]:
        bits = self.parameter_bits
        scales = {
            **dict.fromkeys(("v_reset", "v_spike", "e_rev_E", "e_rev_I"), self.voltages),
            "delta_T": converter(self.slope_step, bits),
            "tau_w": converter(self.adaptation_time_step, bits, first_code=1),
            "a": converter(self.adaptation_conductance_step / 1000, bits, -(2 ** (bits - 1))),
            "b": converter(self.adaptation_current_step, bits),
        }
        # Each row has its own sensor settings, where the prototype has one for the chip.
        biases = {
            name: bias for name, bias in super().biases.items() if name not in SENSOR_SETTINGS
        }
        return biases | {name: Bias(Sharing.NEURON, scale) for name, scale in scales.items()}
