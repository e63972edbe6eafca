"""The numbers of the DLS prototype (Friedmann et al. 2016, IEEE Trans. Biomed. Circuits Syst.)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from brian2_models.processor import WEIGHT_BITS

from ...arrays import Floats
from ...options import Options
from ...ppu.views import ADDRESS_BITS
from ..hardware.bias_rules import OF_SYNAPSES, BiasRule
from ..hardware.biases import Scale
from ..hardware.chip import Chip
from ..hardware.facts import assumed, published


@dataclass(frozen=True)
class DlsFacts(Chip):
    neurons: int = published(64, "neurons")
    inputs: int = published(32, "rows")
    weight_bits: int = published(WEIGHT_BITS, "bits")
    address_bits: int = published(ADDRESS_BITS, "bits")
    speed_up: float = published(1000.0, "times biological speed")
    top_row_rate: float = published(125e6, "events per second of chip time, at the top clock")
    digital_power: float = published(32.0, "mW at most, at the measured clock")
    measured_clock: float = published(97.5, "MHz")
    latency: float = assumed(1.0, "ms")
    link_cycles: int = assumed(4, "cycles for an event on the serial link, each way")
    neuron_mismatch: float = assumed(0.05, "relative standard deviation")
    parameter_bits: int = assumed(10, "bits", positive=True)
    voltage_step: float = assumed(0.25, "mV", positive=True)
    time_constant_step: float = assumed(0.1, "ms", positive=True)

    # The weight converter. The three errors are fitted to the paper's mean and worst INL.
    dac_offset: float = published(22.79, "nA")
    dac_step: float = published(11.52, "nA")
    synapse_mismatch: float = assumed(0.025, "relative standard deviation")
    dac_offset_mismatch: float = assumed(0.6, "steps, standard deviation")
    dac_jump: float = assumed(3.0, "steps too many from code 31 to 32")

    # The correlation sensor
    trace_limit: float = published(1300.0, "mV")
    leak_rates: tuple[float, float] = published((0.14, 1.7), "mV per ms of chip time")
    leak_temperatures: tuple[float, float] = published((25.0, 50.0), "°C, for those rates")
    width_range: tuple[float, float] = published((12.31, 228.73), "µs, reached by both branches")
    # At the ends of the gain's range (Table IV), and at the setting of figure 15 between them.
    causal_amplitudes: tuple[float, ...] = published((200.0, 600.0, 910.0), "mV")
    anticausal_amplitudes: tuple[float, ...] = published((150.0, 400.0, 910.0), "mV")
    range_pairs: int = published(32, "pairs, for those amplitudes")
    width_mismatch: float = published(10 / 30, "relative standard deviation")
    causal_mismatch: float = published(180 / 600, "relative standard deviation")
    anticausal_mismatch: float = published(140 / 400, "relative standard deviation")
    trace_noise: float = published(8.0, "mV, standard deviation")
    calibration_bits: int = published(2, "bits each for time constant and gain")
    gain_mismatch: float = assumed(0.29, "the part of those two that the branches share")
    calibration_step: float = assumed(0.2, "relative change for each code")

    # The ADC
    adc_bits: int = published(8, "bits")
    adc_range: float = published(1000.0, "mV")
    adc_time: float = published(560.0, "ns for a row, at the top clock")
    adc_offset: float = assumed(31.25, "mV")
    adc_offset_mismatch: float = assumed(10.0, "mV, standard deviation")

    # The processor. The two overheads are fitted to the paper's Table III.
    top_clock: float = published(500.0, "MHz")
    clock: float = assumed(500.0, "MHz", positive=True)
    memory: int = published(16384, "bytes")
    vector_bits: int = published(256, "bits, in two slices")
    vector_registers: int = published(32, "vectors")
    word_bits: int = published(32, "bits that go to or from memory at once")
    instruction_cycles: int = published(3, "cycles of the single-port register file")
    instruction_bytes: int = published(4, "bytes")
    row_cycles: int = assumed(65, "cycles to open and close a row")
    adc_transfer_cycles: int = assumed(12, "cycles for each vector of traces")
    word_cycles: int = assumed(2, "cycles to move one word between a vector and memory")
    start_up_bytes: int = assumed(1024, "bytes of memory for start-up code and stack")
    ideal_period: float = assumed(1.0, "ms between sweeps without the timing effect", positive=True)

    def __post_init__(self) -> None:
        if self.clock > self.top_clock:
            raise ValueError(f"clock must be at most {self.top_clock:g} MHz, not {self.clock:g}.")

    @property
    def power(self) -> float | None:
        """Most of it goes into the clock, so the paper's bound does not hold for a faster one."""
        return self.digital_power if self.clock <= self.measured_clock else None

    @property
    def row_rate(self) -> float:
        """Events per second of chip time. The link and all logic run on the one clock."""
        return self.top_row_rate * self.clock / self.top_clock

    @property
    def link_event_ms(self) -> float:
        """The biological time for which an event holds the link."""
        return self.link_cycles / self.clock / 1000 * self.speed_up

    @property
    def neutral_calibration(self) -> int:
        return int(2 ** (self.calibration_bits - 1))

    @property
    def sensor_times(self) -> Scale:
        """In biological ms. The paper's widths are at half the height."""
        return Scale(*(width * self.speed_up / 1000 / math.log(2) for width in self.width_range))

    @property
    def signs_are_shared(self) -> bool:
        """A row has one sign."""
        return True

    @property
    def sensor_gains(self) -> dict[str, Floats]:
        """In mV for one pair, at three settings of the one bias that both branches have."""
        amplitudes = {"eta_plus": self.causal_amplitudes, "eta_minus": self.anticausal_amplitudes}
        return {name: np.array(values) / self.range_pairs for name, values in amplitudes.items()}

    def gains_for(self, wanted: dict[str, Floats]) -> dict[str, Floats]:
        """Both gains, at the setting that gives the wanted one, or the sum of the wanted two."""
        gains = self.sensor_gains
        total, known = sum(wanted.values()), sum(gains[name] for name in wanted)
        return {name: np.asarray(np.interp(total, known, values)) for name, values in gains.items()}

    def bias_rules(self, options: Options) -> dict[str, BiasRule]:
        refusal = "it shows the processor's schedule. Change the projection's rule or period"
        schedule = (OF_SYNAPSES + name for name in ("program", "period", "turn"))
        return super().bias_rules(options) | dict.fromkeys(schedule, BiasRule(refusal=refusal))

    def silicon_rules(self) -> dict[str, BiasRule]:
        rules = super().silicon_rules() | {f"{OF_SYNAPSES}program_step": BiasRule(rows=1)}
        prefix = "" if "tau_plus" in self.biases else OF_SYNAPSES
        for own, other in (("plus", "minus"), ("minus", "plus")):
            gains, twins = (self.sensor_gains[f"eta_{side}"] for side in (own, other))
            rules[f"{prefix}tau_{own}"] = BiasRule(self.sensor_times, f"{prefix}tau_{other}")
            rules[f"{prefix}eta_{own}"] = BiasRule(
                Scale(gains[0], gains[-1]),
                f"{prefix}eta_{other}",
                partial(_along_curve, gains, twins),
            )
        return rules

    @property
    def trace_leak(self) -> float:
        """In mV per biological ms. It grows exponentially with temperature."""
        (cool, warm), (slow, fast) = self.leak_temperatures, self.leak_rates
        return (
            float(slow * (fast / slow) ** ((self.temperature - cool) / (warm - cool)))
            / self.speed_up
        )


def _along_curve(known: Floats, values: Floats, wanted: Floats) -> Floats:
    return np.asarray(np.interp(wanted, known, values))
