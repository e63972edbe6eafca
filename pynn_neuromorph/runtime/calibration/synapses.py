"""The calibrations of synapses: each is measured, and its weight's code is chosen to match."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...chips.hardware.chip import Chip
from ...options import Options
from .bench import CAPACITANCE, TAU_M, TIMESTEP, Bench, Experiment, Round
from .converter import Converter, fit_steps
from .panel import Panel, Stage
from .routine import Findings, Routine, Run, current

_BRIEF = 0.5  # ms, a synaptic time constant that lets one input follow soon on the last
_FEWEST_LEVELS = 8  # fewer lie further apart than the mismatch reaches
_MAGNIFICATION = 8.0  # of the converter's step, to see its offset
_SCANS_OF_ROWS, _ROWS_AT_ONCE = 12, 16


def has_synapse_table(chip: Chip) -> bool:
    return Weights(chip).suits_chip() or Jumps(chip).suits_chip()


def _table(chip: Chip, run: Run, read: Callable[[Round], Floats]) -> Floats:
    """[input, neuron]: the mean of each synapse's readings, or NaN."""
    total, count = np.zeros((2, chip.inputs, chip.neurons))
    for seen in run:
        total.flat[seen.slots] += read(seen)
        count.flat[seen.slots] += 1
    return total / count


class Weights(Routine):
    """One input after the other gets a spike, and the charge that arrives is added up.

    A synapse delivers gain × step × (the published level of its code + offset). The top code and
    code zero give the two unknowns.

    On a clocked chip all decays are staircases, which blur one reading by more than the synapses
    of a row differ. There only each row's driver is measured, by the mean of many readings.
    """

    finds = ("gain", "offset")
    stage = Stage.WEIGHTS

    @cached_property
    def _converter(self) -> Converter:
        return Converter(self.chip.weight_levels(True, Options()).delivered)

    def suits_chip(self) -> bool:
        return len(self._converter.levels) >= _FEWEST_LEVELS

    def configure(self, bench: Bench) -> list[Experiment]:
        tau, rows = bench.nearest("tau_syn_I", _BRIEF), self.chip.inputs
        top = 1.5 * bench.swing * CAPACITANCE / tau  # the leak takes over a third before the peak

        def scan(weight: float, full_scale: float) -> Experiment:
            cell = {"tau_syn_I": tau}
            once = Experiment(
                8 * tau, cell, rows, sources=rows, weight=weight, full_scale=full_scale
            )
            if self.chip.cycle:
                return replace(
                    once, rounds=_SCANS_OF_ROWS * rows // _ROWS_AT_ONCE, at_once=_ROWS_AT_ONCE
                )
            return once

        has_offset = self._converter.levels[0] > 0
        return [scan(top, top), *[scan(0.0, _MAGNIFICATION * top)] * bool(has_offset)]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        def in_steps(seen: Round) -> Floats:
            tau = seen.programmed("tau_syn_I") * found.get("tau_syn_I", 1.0)
            step = seen.image.biases["weight_step"].max()
            return -current(seen, found).sum(axis=0) * TIMESTEP / tau / step

        top, *others = (_table(self.chip, run, in_steps) for run in runs)
        if self.chip.cycle:
            top[:] = np.nanmean(top, axis=1, keepdims=True)
        bottom, levels = others[0] if others else 0 * top, self._converter.levels
        gain = (top - bottom) / (levels[-1] - levels[0])
        return [gain, bottom / gain - levels[0]]

    def adjust(self, panel: Panel) -> None:
        """Choose each neuron's two steps, or each group's, and then each synapse's code."""
        chip, image, request, slots = self.chip, panel.image, panel.request, panel.slots
        assert request
        if chip.weight_scheme.is_bistable:
            wanted = np.array(chip.weight_scheme.wanted(request))
        else:  # a learning rule owns the codes of its synapses
            static = ~request.connections.learns
            panel.leave("learning weight", "its rule sets the code", int((~static).sum()))
            wanted, slots = request.connections.weight[None, static], slots[static]
        steps, converter = image.biases["weight_step"], self._converter
        owner, gain, offset = self._circuits(panel, slots)
        old_step, whole = steps.flat[owner], image.exact_weights is None
        old_codes = np.divide(wanted, old_step, out=np.zeros(wanted.shape), where=old_step > 0)
        old_codes = np.rint(old_codes) if whole else old_codes
        before = (converter.level(old_codes) + offset) * old_step * panel.found["gain"].flat[slots]

        fit_steps(converter, steps, owner, wanted / gain, offset, whole=whole)
        step = steps.flat[owner]
        codes = converter.codes(wanted / gain, step, offset, whole=whole)
        registers = [r for r in image.registers.values() if r.sets_weight and r.bits > 1]
        for register, own in zip(registers, codes, strict=True):
            register.values.flat[slots] = np.minimum(np.rint(own), converter.top)
        for exact, own in ((image.exact_depressed, codes[0]), (image.exact_weights, codes[-1])):
            if exact is not None:
                exact[slots] = own * step

        after = (converter.level(codes) + offset) * step * gain
        size = np.sqrt(np.mean(wanted**2)) if wanted.any() else np.inf
        errors = ((given - wanted).mean(axis=0) / size for given in (before, after))
        panel.note("weight", "each synapse's code, and the size of a step", *errors)

    def expected(self, panel: Panel, slots: Ints, programmed: Floats) -> Floats:
        """What these synapses should deliver, given their codes times their steps."""
        owner, gain, offset = self._circuits(panel, slots)
        step = panel.image.biases["weight_step"].flat[owner]
        codes = np.divide(programmed, step, out=np.zeros(len(slots)), where=step > 0)
        delivered = (self._converter.level(codes) + offset) * step * gain
        return np.where(np.isnan(panel.image.setting("program", slots)), delivered, programmed)

    def _circuits(self, panel: Panel, slots: Ints) -> tuple[Ints, Floats, Floats]:
        """Each synapse's place among the steps, its gain and its offset."""
        image, found = panel.image, panel.found
        sign, neuron = self.chip.is_inhibitory(image, slots).astype(int), image.neuron_of(slots)
        n_steps = image.biases["weight_step"].shape[1]
        group = neuron if n_steps == image.n_neurons else neuron // self.chip.bias_group
        gain = found["gain"].flat[slots]
        if "tau_syn_E" in found:
            # What a time constant's resolution leaves of its error, the weight makes up in charge.
            left = [
                image.neuron_values(name) * found[name] / panel.wanted[name]
                for name in ("tau_syn_E", "tau_syn_I")
            ]
            gain = gain * np.nan_to_num(left, nan=1.0)[sign, neuron]
        return sign * n_steps + group, gain, found["offset"].flat[slots]


class Jumps(Routine):
    """For synapses that make the membrane jump. One bit is too coarse, unlike the host's rate."""

    finds = ("gain",)

    def suits_chip(self) -> bool:
        return "tau_syn_E" not in self.chip.biases

    def configure(self, bench: Bench) -> list[Experiment]:
        rows, weight = self.chip.inputs, bench.span / 3 * CAPACITANCE / TAU_M
        return [Experiment(2 * TAU_M, {}, rows, sources=rows, inhibitory=False, weight=weight)]

    def measure(self, runs: list[Run], found: Findings) -> list[Floats]:
        def gain(seen: Round) -> Floats:
            rise = np.diff(seen.v, axis=0)
            arrival = rise[:-1].sum(axis=1).argmax()
            jump = rise[arrival] - rise[arrival + 1]  # the leak takes as much in either step
            return jump / self.chip.weights(seen.image, seen.slots)

        return [_table(self.chip, runs[0], gain)]

    def adjust(self, panel: Panel) -> None:
        """See `HostCurrents`."""
