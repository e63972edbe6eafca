"""The calibrations of a neuron's voltages and time constants."""

import numpy as np

from ...arrays import Bools, Floats
from ...chips.hardware.biases import Sharing
from ...chips.hardware.chip import Chip
from ...chips.hardware.reader import voltage_span
from .bench import CAPACITANCE, TAU_M, TIMESTEP, Bench, Experiment, Round, in_steps
from .panel import Panel
from .routine import Findings, Routine, Run, current, decay_time, resting_level, span

_LEVELS = ("v_thresh", "v_reset", "v_rest")
_ROUNDS_TO_SETTLE = 5  # each moves the span, and with it the errors, by a twentieth of the last
_STEPS_TO_ARRIVE = 3  # for the spike that opens a round
_SLOPE_STEPS = 10  # over which the slope before a spike is taken


def is_per_neuron(chip: Chip, name: str) -> bool:
    return name in chip.biases and chip.biases[name].sharing is Sharing.NEURON


def _falls(seen: Round) -> Bools:
    """[time step, neuron]: where it fires. Nothing else takes a membrane down so fast."""
    return np.diff(seen.v, axis=0) < -span(seen) / 5


def _mean(values: Floats, where: Bools) -> Floats:
    return (values * where).sum(axis=0) / where.sum(axis=0)


class Threshold(Routine):
    """The neuron climbs slowly to its threshold, again and again.

    The errors of all three levels grow with the way from reset to threshold, which adjusting them
    changes. So they are adjusted together, here.
    """

    finds = ("v_thresh",)

    def suits_chip(self) -> bool:
        return True

    def configure(self, bench: Bench) -> list[Experiment]:
        return [Experiment(200.0, {"tau_m": 20.0, "v_rest": 2 * bench.span})]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        [seen] = runs[0]
        last = seen.v[_SLOPE_STEPS:-1]
        slope = (last - seen.v[: -_SLOPE_STEPS - 1]) / (_SLOPE_STEPS * TIMESTEP)
        # On average, it crossed half a step, or half a cycle, before it was found to be above.
        lead = TIMESTEP - max(self.chip.cycle or 0.0, TIMESTEP) / 2
        threshold = _mean(last + slope * lead, _falls(seen)[_SLOPE_STEPS:])
        return [(threshold - seen.programmed("v_thresh")) / span(seen)]

    def adjust(self, panel: Panel) -> None:
        wanted, names = panel.wanted, [name for name in _LEVELS if name in panel.found]

        def errors() -> dict[str, Floats]:
            written = {name: panel.image.neuron_values(name) for name in names}
            return {name: panel.found[name] * voltage_span(wanted | written) for name in names}

        for _ in range(_ROUNDS_TO_SETTLE):
            for name, error in errors().items():
                panel.write(name, wanted[name] - error)
        way = voltage_span(wanted)
        for name, error in errors().items():
            which = panel.in_use(name) & (way > 0)
            left = (panel.image.neuron_values(name) + error - wanted[name])[which] / way[which]
            panel.note(name, panel.how_written(name), panel.found[name][which], left)


class RestAndReset(Routine):
    """The neuron is made to fire once, and then left alone."""

    finds = ("v_rest", "v_reset")

    def suits_chip(self) -> bool:
        return "v_rest" in self.chip.biases

    def configure(self, bench: Bench) -> list[Experiment]:
        return [Experiment(200.0, {"tau_refrac": TAU_M}, start=2.5 * bench.span)]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        [seen] = runs[0]
        after_spike = _falls(seen).argmax(axis=0) + 1
        levels = {
            "v_rest": seen.v[in_steps(5 * TAU_M) :].mean(axis=0),
            "v_reset": seen.v[after_spike, np.arange(len(after_spike))],
        }
        return [(levels[name] - seen.programmed(name)) / span(seen) for name in self.finds]

    def adjust(self, panel: Panel) -> None:
        """See `Threshold`."""


class MembraneTime(Routine):
    """A resting level far above the threshold pulls the membrane up, the faster the less tau is."""

    finds = ("tau_m",)

    def suits_chip(self) -> bool:
        return "tau_m" in self.chip.biases

    def configure(self, bench: Bench) -> list[Experiment]:
        return [Experiment(100.0, {"v_rest": 4 * bench.span})]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        [seen] = runs[0]
        rise = np.diff(seen.v, axis=0)
        free = (rise != 0) & ~_falls(seen)
        loss = _mean(rise, free) / _mean(resting_level(seen, found) - seen.v[:-1], free)
        return [-TIMESTEP / np.log1p(-loss) / seen.programmed("tau_m")]

    def adjust(self, panel: Panel) -> None:
        # One coarse counter for many neurons has nothing to gain. The synapses still need tau.
        if self.chip.biases["tau_m"].sharing is not Sharing.SHARED:
            panel.scale("tau_m")


class RefractoryTime(Routine):
    """After one spike, the membrane is held still for that long."""

    finds = ("tau_refrac",)

    def suits_chip(self) -> bool:
        return is_per_neuron(self.chip, "tau_refrac")

    def configure(self, bench: Bench) -> list[Experiment]:
        cell = {"tau_refrac": 40.0, "v_rest": bench.span / 4}
        return [Experiment(100.0, cell, start=2.5 * bench.span)]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        [seen] = runs[0]
        held = (seen.v[2:] == seen.v[1]).sum(axis=0) * TIMESTEP
        return [held / seen.programmed("tau_refrac")]

    def adjust(self, panel: Panel) -> None:
        """In whole time steps, since the circuit would round anything else up."""
        wanted, timestep = panel.wanted["tau_refrac"], panel.options.timestep
        steps = np.rint(np.ceil(wanted / timestep - 1e-6) / panel.found["tau_refrac"])
        exact = np.isclose(panel.nearest("tau_refrac", steps * timestep), steps * timestep)
        is_whole = np.isclose(wanted / timestep, np.rint(wanted / timestep))
        panel.scale("tau_refrac", np.where(exact & is_whole, steps * timestep, wanted))


class SynapticTimes(Routine):
    """The current after a spike is read off the membrane, and its decay is timed."""

    finds = ("tau_syn_E", "tau_syn_I")
    _TAU = 2 * TAU_M
    _PEAK = 0.5  # of the weight times the membrane's resistance, for that ratio of time constants

    def suits_chip(self) -> bool:
        return is_per_neuron(self.chip, "tau_syn_E")

    def configure(self, bench: Bench) -> list[Experiment]:
        cell = dict.fromkeys(self.finds, self._TAU)
        full_swing = bench.swing * CAPACITANCE / TAU_M  # nA
        # Excitation needs room below the threshold, so a current holds the membrane down.
        held_down = cell | {"i_offset": -full_swing}
        duration, weight = 3 * self._TAU, full_swing / self._PEAK
        return [
            Experiment(25 * self._TAU, held_down, rounds=2, inhibitory=False),
            Experiment(duration, held_down, rounds=16, inhibitory=False, weight=0.6 * weight),
            Experiment(duration, cell, rounds=8, weight=weight),
        ]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        holding = np.mean([current(seen, found) for seen in runs[0]], axis=(0, 1))
        factors = []
        for name, run, steady in zip(self.finds, runs[1:], (holding, 0.0)):
            rounds = list(run)
            mean = np.mean([current(seen, found)[_STEPS_TO_ARRIVE:] for seen in rounds], axis=0)
            factors.append(decay_time(mean - steady) / rounds[0].programmed(name))
        return factors

    def adjust(self, panel: Panel) -> None:
        for name in self.finds:
            panel.scale(name)
