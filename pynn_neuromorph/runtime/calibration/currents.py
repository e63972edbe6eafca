"""The calibrations of constant currents, and of the adaptation current."""

import numpy as np

from ...arrays import Floats
from ...chips.hardware.biases import Sharing
from ...chips.hardware.image import NO_CELL
from .bench import CAPACITANCE, TAU_M, TIMESTEP, Bench, Experiment
from .neurons import is_per_neuron
from .panel import Panel, Stage
from .routine import Findings, Routine, Run, current, decay_time, resting_level
from .synapses import has_synapse_table

_DURATION = 100.0  # ms


class OwnCurrent(Routine):
    """The constant current of a neuron that has one, against the leak."""

    finds = ("I_dc",)
    stage = Stage.CURRENTS

    def suits_chip(self) -> bool:
        return bool((own := self.chip.own_current) and own.sharing is Sharing.NEURON)

    def configure(self, bench: Bench) -> list[Experiment]:
        assert self.chip.own_current
        size = self.chip.own_current.scale.high / 2
        return [Experiment(_DURATION, {"i_offset": -size, "cm": size * TAU_M / bench.swing})]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        [seen] = runs[0]
        return [current(seen, found).mean(axis=0) / seen.image.biases["I_dc"]]

    def adjust(self, panel: Panel) -> None:
        assert self.chip.own_current
        wanted, factor, scale = panel.currents, panel.found["I_dc"], self.chip.own_current.scale
        given = wanted / factor
        if "parameters" in panel.options.effects:  # the host makes what lies beyond the range
            wanted = np.clip(wanted, scale.low, scale.high)
            given = scale.nearest(wanted / factor)
        panel.image.biases["I_dc"], which = given, wanted != 0
        left = (given * factor)[which] / wanted[which] - 1
        panel.note("constant current", "each neuron's bias", factor[which] - 1, left)


class HostCurrents(Routine):
    """The host makes a current with spikes through a synapse, so it can send more or fewer.

    Where each synapse has been measured, that gives the gain. ROLLS has two of their own for it.
    """

    stage = Stage.CURRENTS

    @property
    def finds(self) -> tuple[str, ...]:  # type: ignore[override]
        return () if has_synapse_table(self.chip) else ("host_E", "host_I")

    def suits_chip(self) -> bool:
        return True

    def configure(self, bench: Bench) -> list[Experiment]:
        levels = (bench.span / 3, -bench.swing) if self.finds else ()
        return [Experiment(2 * _DURATION, {"i_offset": v * CAPACITANCE / TAU_M}) for v in levels]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        return [
            current(seen, found).mean(axis=0) / seen.image.biases["host_current"] for [seen] in runs
        ]

    def adjust(self, panel: Panel) -> None:
        image, found = panel.image, panel.found
        if "parameters" not in panel.options.effects:
            return  # the ideal chip has currents of its own
        if self.finds:
            gains = np.array([found[name] for name in self.finds])
        else:
            gains = found["gain"].ravel()[self.chip.host_synapses(image).slots]
            for of_sign, name in zip(gains, ("tau_syn_E", "tau_syn_I")):
                of_sign *= found.get(name, 1.0)  # a spike's charge grows with it
        image.biases["host_rate"] = 1 / gains
        errors = gains[:, image.cells != NO_CELL].ravel() - 1
        panel.note("currents from the host", "the rate of each spike train", errors, 0 * errors)


class Adaptation(Routine):
    """One spike gives `b` and `tau_w`. A steady pull on the membrane gives `a`."""

    finds = ("b", "tau_w", "a")
    _TAU_W = 10.0  # ms

    def suits_chip(self) -> bool:
        return is_per_neuron(self.chip, "tau_w") and OwnCurrent(self.chip).suits_chip()

    def configure(self, bench: Bench) -> list[Experiment]:
        assert self.chip.own_current
        off = {"a": 0.0, "b": 0.0, "delta_T": 0.0, "v_spike": bench.span, "tau_w": self._TAU_W}
        jump = self.chip.biases["b"].scale.high / 2
        after_spike = off | {"b": jump, "cm": jump * TAU_M / bench.swing}
        conductance = self.chip.biases["a"].scale.high / 4  # µS, and as much again for the leak
        pull = min(conductance * bench.swing, self.chip.own_current.scale.high)
        pulled = off | {"a": 1000 * conductance, "cm": conductance * TAU_M, "i_offset": -pull}
        return [
            Experiment(3 * self._TAU_W, after_spike, start=2.5 * bench.span),
            Experiment(6 * self._TAU_W, pulled, rounds=3),
        ]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        [fired], [_, *settled] = runs
        w = -current(fired, found)[1:]
        tau = decay_time(w)
        jump = w.sum(axis=0) * TIMESTEP / (tau * -np.expm1(-len(w) * TIMESTEP / tau))
        pull = settled[0].image.biases["I_dc"] * found["I_dc"]
        steady = pull - np.mean([current(seen, found) for seen in settled], axis=(0, 1))
        level = np.mean([seen.v - resting_level(seen, found) for seen in settled], axis=(0, 1))
        return [
            jump / fired.programmed("b"),
            tau / fired.programmed("tau_w"),
            steady / level / settled[0].programmed("a"),
        ]

    def adjust(self, panel: Panel) -> None:
        for name in self.finds:
            panel.scale(name)
