"""Ways to guess, from one neuron's wrong answers, how its weights and its current should change.

Each guess is rough. `remedies/matching.py` tries it on the chip, and keeps it only if it helps.
So the numbers within the formulas, which are tuned, decide only how soon it gets there.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..measures.trains import Trains
from .draft import NOMINAL_TAU_M_MS, Draft, Role
from .lab import Lab

_WEIGHT_DOUBT = 0.1  # tuned: how wrong a weight is thought to be, relatively, before the evidence
_THRESHOLD_DOUBT = 0.1  # tuned: of the way to the threshold
_MARGIN = 0.04  # tuned: of that way, by which a missing or a stray spike is taken to be off
_TIMING_NOISE = 0.015  # tuned: of that way
_MOST_GAIN = 1.5  # tuned: a factor on all of a neuron's weights, in one step
_MOST_SPIKES = 1000  # limit: of one neuron, that are looked at singly


class Step(NamedTuple):
    weights: Floats  # for `draft.inputs_of(cell)`
    current: float


class Correction(ABC):
    def __init__(self, draft: Draft, lab: Lab, heard: Trains, wanted: Trains) -> None:
        self._draft, self._wanted, self._heard = draft, wanted, heard
        self._timestep, self._bin_steps = lab.timestep, lab.loss.bin_steps
        self._charges = draft.charges()
        self._delays = np.rint(lab.realised_delays(draft) / lab.timestep).astype(np.int64)
        self._tau_m = draft.value("tau_m", NOMINAL_TAU_M_MS)
        links = draft.links
        fan_in = np.bincount(links.target, minlength=draft.n_cells)
        typical = np.bincount(links.target, links.weight, draft.n_cells) / np.maximum(fan_in, 1)
        self._doubt = _WEIGHT_DOUBT * (links.weight + 0.3 * typical[links.target])  # tuned
        if draft.rounding:
            least, most = draft.rounding.reach(draft)
            self._doubt *= most > least

    @abstractmethod
    def suits(self, cell: int) -> bool: ...

    @abstractmethod
    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        """`weights` are those of its links now, and `got` is what all cells did with theirs."""

    def _solve(
        self, cell: int, effects: Floats, of_current: Floats, errors: Floats, noise: float
    ) -> Step:
        """Least squares that stays near no change where the evidence is thin.

        `effects` is [observation, link] → what a unit of weight adds to the observation.
        """
        doubt = np.append(
            self._doubt[self._draft.inputs_of(cell)], _THRESHOLD_DOUBT * self._draft.rheobase[cell]
        )
        scaled = np.column_stack([effects, of_current]) * doubt / noise
        if len(errors) < len(doubt):
            dual = np.linalg.solve(scaled @ scaled.T + np.eye(len(errors)), errors / noise)
            change = doubt * (scaled.T @ dual)
        else:
            change = doubt * np.linalg.solve(
                scaled.T @ scaled + np.eye(len(doubt)), scaled.T @ errors / noise
            )
        return Step(change[:-1], float(change[-1]))


class ByCount(Correction):
    """More current for a neuron that fires too little."""

    def suits(self, cell: int) -> bool:
        return True

    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        n_wanted = self._wanted.counts[cell]
        missing = n_wanted - got.counts[cell]
        duration = self._wanted.n_steps * self._timestep
        to_integrate = missing * self._draft.charge_of_a_spike[cell] / duration
        to_lift = (
            2
            * _THRESHOLD_DOUBT
            * self._draft.rheobase[cell]
            * missing
            / (n_wanted + got.counts[cell] + 1)
        )
        return Step(np.zeros(len(weights)), to_integrate + to_lift)


class ByRamp(Correction):
    """A timer's time is its charge over its current."""

    def suits(self, cell: int) -> bool:
        return bool(self._draft.role[cell] == Role.TIMER)

    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        wanted, fired = self._wanted.of(cell), got.of(cell)
        current = self._draft.values["i_offset"][cell]
        takes = self._draft.charge_of_a_spike[cell] / current / self._timestep
        late = (_nearest(fired, wanted) - wanted) / takes
        if np.any(near := np.abs(late) < 0.7):
            return Step(np.zeros(len(weights)), current * float(np.mean(late[near])))
        return Step(np.zeros(len(weights)), 0.3 * current * np.sign(len(wanted) - len(fired)))


class ByRates(Correction):
    """Explains the errors of its rate, bin by bin, by the rates of its inputs."""

    def __init__(self, draft: Draft, lab: Lab, heard: Trains, wanted: Trains) -> None:
        super().__init__(draft, lab, heard, wanted)
        self._inputs, self._rates = heard.binned(self._bin_steps), wanted.binned(self._bin_steps)

    def suits(self, cell: int) -> bool:
        return self._wanted.counts[cell] > 10

    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        links = self._draft.inputs_of(cell)
        fired = got.of(cell)
        own = Trains(np.zeros_like(fired), fired, 1, got.n_steps).binned(self._bin_steps)[0]
        active = own + self._rates[cell] > 0.3
        errors = (self._rates[cell] - own)[active]
        per_charge = 1 / self._draft.charge_of_a_spike[cell]
        inputs = self._inputs[self._draft.links.source[links]][:, active]
        effects = inputs.T * self._charges[links] * per_charge
        of_current = np.full(len(errors), self._bin_steps * self._timestep * per_charge)
        noise = np.sqrt(2 * np.mean(errors**2) + 0.1) if len(errors) else 1.0
        return self._solve(cell, effects, of_current, errors, noise)


class _ByPotentials(Correction):
    def __init__(self, draft: Draft, lab: Lab, heard: Trains, wanted: Trains) -> None:
        super().__init__(draft, lab, heard, wanted)
        self._traces: dict[float, Floats] = {}
        self._sampled = lab.probes.steps
        # A jump is like a current that lasts for a fraction of a step.
        self._tau_syn = [draft.value(f"tau_syn_{receptor}", lab.timestep / 4) for receptor in "EI"]

    def _potentials(self, cell: int, steps: Ints) -> Floats:
        """[moment, link] → in mV, for a weight of 1."""
        links, draft = self._draft.inputs_of(cell), self._draft
        last, age = self._heard.last_before(
            draft.links.source[links], steps[:, None] - self._delays[links]
        )
        potentials = np.zeros(age.shape)
        if len(self._heard.steps) == 0:
            return potentials
        tau_m = _coarse(self._tau_m[cell])
        for inhibitory, taus in enumerate(self._tau_syn):
            own = draft.links.inhibitory[links] == inhibitory
            tau_syn = _coarse(taus[cell]) * 1.001  # the formula needs the two to differ
            slow, fast = (self._trace(tau, last[:, own], age[:, own]) for tau in (tau_m, tau_syn))
            potentials[:, own] = (slow - fast) * tau_m / (tau_m - tau_syn)
        return potentials * self._charges[links] / draft.values["cm"][cell]

    def _trace(self, tau: float, last: Ints, age: Floats) -> Floats:
        tau /= self._timestep
        if tau not in self._traces:
            self._traces[tau] = self._heard.traces(tau)
        return self._traces[tau][last] * np.exp(-age / tau)


class ByTimes(_ByPotentials):
    """Explains the error of each spike's time by the potentials that its inputs make then."""

    def suits(self, cell: int) -> bool:
        alone = self._after_a_pause(cell, self._wanted.of(cell))
        return len(alone) > 0.4 * self._wanted.counts[cell]

    def _window(self, cell: int) -> float:
        """In steps: a spike that is further from the wanted one is another."""
        return float(self._tau_syn[0][cell] + self._tau_m[cell]) / 2 / self._timestep + 2

    def _after_a_pause(self, cell: int, steps: Ints) -> Ints:
        """The spikes that the one before has no bearing on."""
        pause = (2 * self._tau_m[cell] + self._draft.values["tau_refrac"][cell]) / self._timestep
        return steps[np.diff(steps, prepend=-np.inf) > pause]

    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        wanted = self._after_a_pause(cell, self._wanted.of(cell))[:_MOST_SPIKES]
        end = wanted[-1] if len(wanted) == _MOST_SPIKES else self._wanted.n_steps
        fired = self._after_a_pause(cell, got.of(cell)[got.of(cell) <= end])
        window = self._window(cell)
        answer = _nearest(fired, wanted)
        paired = np.abs(answer - wanted) <= window
        stray = fired[np.abs(_nearest(wanted, fired) - fired) > window]
        at_wanted = self._potentials(cell, wanted)
        at_answer = self._potentials(cell, answer[paired].astype(np.int64))
        span = self._draft.span[cell]
        # The potential that the inputs add while the chip is late is what it lacked.
        late = np.abs((at_answer - at_wanted[paired]) @ weights) * np.sign(answer - wanted)[paired]
        effects = [
            (at_answer + at_wanted[paired]) / 2,
            at_wanted[~paired],
            self._potentials(cell, stray),
        ]
        errors = [
            np.clip(late, -0.3 * span, 0.3 * span),
            np.full(len(effects[1]), _MARGIN * span),
            np.full(len(stray), -_MARGIN * span),
        ]
        lacking = np.concatenate(errors)
        resistance = np.full(len(lacking), span / self._draft.rheobase[cell])
        noise = np.hypot(_TIMING_NOISE * span, lacking.std() if len(lacking) else 0)
        return self._solve(cell, np.concatenate(effects), resistance, lacking, noise)


class ByLateness(ByTimes):
    """All inputs together are too strong for a neuron that is early, and too weak if it is late."""

    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        wanted = self._after_a_pause(cell, self._wanted.of(cell))[:_MOST_SPIKES]
        answer = _nearest(self._after_a_pause(cell, got.of(cell)), wanted)
        paired = np.abs(answer - wanted) <= self._window(cell)
        reached, needed = (
            float(np.sum(self._potentials(cell, steps[paired].astype(np.int64)) @ weights))
            for steps in (answer, wanted)
        )
        factor = reached / needed if min(reached, needed) > 0 else 1.0
        return Step(weights * (np.clip(factor, 1 / _MOST_GAIN, _MOST_GAIN) - 1), 0.0)


class ByMembrane(_ByPotentials):
    """For a neuron that never fires: explains the errors of its membrane by its inputs."""

    def suits(self, cell: int) -> bool:
        return cell in self._wanted.membranes

    def step(self, cell: int, weights: Floats, got: Trains) -> Step:
        errors = self._wanted.membranes[cell] - got.membranes[cell]
        resistance = np.full(len(errors), self._draft.span[cell] / self._draft.rheobase[cell])
        noise = np.hypot(_TIMING_NOISE * self._draft.span[cell], errors.std())
        return self._solve(cell, self._potentials(cell, self._sampled), resistance, errors, noise)


def _coarse(tau: float) -> float:
    """To within 3 %, so that neurons that differ a little can share their traces."""
    return float(np.exp(np.round(np.log(tau) * 16) / 16))


def _nearest(among: Ints, moments: Ints) -> Floats:
    padded = np.concatenate([[-np.inf], among, [np.inf]])
    after = np.searchsorted(padded, moments)
    before, later = padded[after - 1], padded[after]
    return np.where(moments - before <= later - moments, before, later)
