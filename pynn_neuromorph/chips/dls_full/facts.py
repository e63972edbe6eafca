"""The numbers of the full-size DLS chip, where they differ from the prototype's.

Friedmann et al. (2016) plan it in sections VI-B and VIII. It was built as BrainScaleS-2.
"""

from dataclasses import dataclass

from ..dls.chip import FULL_SIZE_JOINED, FULL_SIZE_ROWS
from ..dls.facts import DlsFacts
from ..dls.packing import powers_of_two
from ..hardware.facts import assumed, published


@dataclass(frozen=True)
class DlsFullFacts(DlsFacts):
    neurons: int = published(256, "neurons per array")
    inputs: int = published(FULL_SIZE_ROWS, "rows per array")
    cores: int = published(2, "arrays")
    vector_bits: int = published(1024, "bits, in eight slices")
    chip_power: float = published(200.0, "mW, of BrainScaleS-2 (Cramer et al. 2022)")
    # Fitted to the scatter of a real chip's spike times, by examples/dls/yin_yang.py.
    membrane_noise: float = assumed(0.03, "of the way from reset to threshold")
    most_joined: int = assumed(FULL_SIZE_JOINED, "neuron circuits in one neuron", positive=True)
    link_cycles: int = assumed(1, "cycles for a spike to leave its array")
    link_latency: float = assumed(0.3, "ms that a link adds to the latency")
    slope_step: float = assumed(0.01, "mV", positive=True)
    adaptation_time_step: float = assumed(1.0, "ms", positive=True)
    adaptation_conductance_step: float = assumed(0.25, "nS", positive=True)
    adaptation_current_step: float = assumed(0.001, "nA", positive=True)
    current_step: float = assumed(0.005, "nA", positive=True)

    @property
    def power(self) -> float:
        return self.chip_power

    @property
    def most_circuits(self) -> int:
        return powers_of_two(min(self.most_joined, self.neurons))[-1]
