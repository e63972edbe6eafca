"""Sets the calibration bits of the correlation sensors from spike pairs and ADC readings."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import cast

import numpy as np

from ..arrays import Floats, Ints
from ..chips.dls.facts import DlsFacts
from ..errors import MappingWarning
from ..options import Options
from ..ppu import fraction
from ..ppu.views import Synapse
from .backend import pynn_names
from .control import Control
from .simulator import Simulator

_REGISTERS = ("tau_calibration", "gain_calibration")
_TIMESTEP, _TAU, _ETA = 1.0, 40.0, 20.0  # ms, ms, mV
# Two points of the curve, as the ms between spikes and the number of pairs. Both come to about a
# quarter of the ADC's range, which leaves room for the strongest sensors.
_NEAR, _FAR = (4.0, 12), (36.0, 24)
_REPEATS = 2
_PAUSE = 12 * _TAU  # so that a train does not pair with the one before
_PERIOD = 2 * _FAR[0] * _FAR[1] + _PAUSE
_BITS = 16


def _read_sensors(synapse: Synapse) -> None:
    synapse.memory.mean = fraction(0.5) * synapse.causal + fraction(0.5) * synapse.anticausal
    synapse.reset_traces()


class _Bench:
    """A session of its own on the user's die, in which every synapse is in use."""

    def __init__(self, chip: DlsFacts, options: Options, n_chips: int) -> None:
        self._chip, self._shape = chip, (chip.inputs, n_chips, chip.cores, chip.neurons)
        self._sim = sim = SimpleNamespace(**pynn_names(Simulator(chip, __name__)))
        # The host can fetch the readings row by row, so the processor's memory sets no limit.
        effects = options.effects & {"mismatch", "noise"} | {"weights"}
        seeds = {"chip_seed": options.chip_seed, "rng_seed": options.rng_seed}
        sim.setup(_TIMESTEP, effects=effects, engine=options.engine, **seeds)
        self._sources = sim.Population(chip.inputs, sim.SpikeSourceArray())
        self._cells = sim.Population(n_chips * chip.cores * chip.neurons, sim.IF_curr_exp())
        sensor = {"tau_plus": _TAU, "tau_minus": _TAU, "eta_plus": _ETA, "eta_minus": _ETA}
        synapse = sim.PPUSynapse(_read_sensors, w_max=1e-9, period=_PERIOD, bits=_BITS, **sensor)
        self._projection = sim.Projection(
            self._sources, self._cells, sim.AllToAllConnector(), synapse
        )
        self._pulses = sim.StepCurrentSource(times=[0.0], amplitudes=[0.0])
        self._cells.inject(self._pulses)
        sim.run(_TIMESTEP)  # from now on, each period ends with a sweep

    def _per_pair(self, interval: float, n_pairs: int) -> Floats:
        """In mV. Pre and post take turns, so both branches see the same pairs."""
        sim, total = self._sim, np.zeros(self._projection.shape)
        for _ in range(_REPEATS):
            start = sim.get_current_time() + _PAUSE - 2 * _TIMESTEP
            times = start + interval * np.arange(2 * n_pairs + 1)
            # A source's spike takes one step to arrive, and a pulse one step to fire the neuron.
            self._sources.set(spike_times=times[::2])
            edges = (times[1::2, None] + [0, _TIMESTEP]).ravel()
            self._pulses.set_parameters(times=edges, amplitudes=np.tile([100.0, 0.0], n_pairs))
            sim.run(_PERIOD)
            total += self._projection.get("mean", "array")
        return total / _REPEATS / 2 ** (_BITS - 1) * self._chip.adc_range / n_pairs

    def errors(self, code: int) -> Floats:
        """The relative errors of time constant and gain, as [register, chip, core, row, neuron]."""
        for image in self._sim.get_chips():
            for register in _REGISTERS:
                image.write(register, ..., code)
        least = _ETA / 1000  # keeps the logarithm finite
        near, far = (np.maximum(self._per_pair(*point), least) for point in (_NEAR, _FAR))
        rate = np.maximum(np.log(near / far), 1e-3) / (_FAR[0] - _NEAR[0])
        ratios = np.array([1 / rate / _TAU, near * np.exp(rate * _NEAR[0]) / _ETA])
        return np.moveaxis(np.abs(ratios - 1).reshape(-1, *self._shape), 1, -2)


def _best_codes(chip: DlsFacts, options: Options, n_chips: int) -> Ints:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MappingWarning)  # they are not about the user's network
        bench = _Bench(chip, options, n_chips)
        return np.argmin([bench.errors(code) for code in range(2**chip.calibration_bits)], axis=0)


def calibration_routine(simulator: Simulator) -> Callable[[], None]:
    """For the backend of a chip with the correlation sensors of DLS."""

    def calibrate_sensors() -> None:
        """Bring each correlation sensor as near to its settings as its four bits allow.

        It measures every synapse of the chips that the network now uses, and writes the registers
        `tau_calibration` and `gain_calibration`. Time, recordings and learning stay as they are.
        """
        state, images = simulator.state, Control(simulator).get_chips()
        if not images:
            raise RuntimeError("no chip is in use yet. Build the network, and then calibrate.")
        # Without the capacity effect, the arrays may have grown.
        rows, neurons = (shape := images[0].registers[_REGISTERS[0]].shape)[-2:]
        chip = replace(cast(DlsFacts, state.chip), inputs=rows, neurons=neurons)
        for register, codes in zip(_REGISTERS, _best_codes(chip, state.options, len(images))):
            for image, own in zip(images, codes):
                image.write(register, ..., own.reshape(shape))

    return calibrate_sensors
