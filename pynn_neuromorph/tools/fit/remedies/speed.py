"""Runs the network faster or slower than written, so that the chip's fixed times suit it."""

from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....runtime.fitted.design import NO_PROJECTION
from ..draft import Draft
from ..lab import Lab
from .base import Applied, Remedy

_STRETCHES = np.geomspace(1 / 16, 16, 33)  # limit: four speeds in each octave
_ROOM_TO_TUNE = 1.2  # tuned: a factor by which time constants should be free to move
_CLEARLY_OTHER = 1.5  # tuned: a ratio of speeds
_PRICE_OF_CHANGE = 0.002  # tuned: so that the speed stays where nothing is gained
_PRICE_OF_RELAYS = 0.03  # tuned: in squared relative error of a delay


class Speed(Remedy):
    name = "speed"
    cause = "timing"

    def __init__(self, *, with_relays: bool, choice: int = 0) -> None:
        """`choice` 0 is the speed that looks best, 1 the best that clearly differs, and so on."""
        self._with_relays, self._choice = with_relays, choice

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        kept = [lab.tape.network.projections[number] for number in draft.kept]
        if draft.budget.keep_speed or any(p.program for p in kept):
            return None  # the times within a program are not known
        delays, shares = _common_delays(draft)
        exact = [1.0, lab.chip.latency / lab.timestep, *(lab.chip.latency / delays[:4])]
        allowed = [s for s in exact if _STRETCHES[0] <= s <= _STRETCHES[-1]]

        def cost(stretch: float) -> float:
            total = _PRICE_OF_CHANGE * (np.log(stretch) ** 2 + (stretch != 1))
            if "parameters" in lab.options.effects:
                total += _time_constant_errors(draft, lab, stretch)
            if "timing" in lab.options.effects:
                total += shares @ self._delay_errors(draft, lab, stretch, delays)
                total += _clock_error(draft, lab, stretch)
            return float(total)

        ranked = sorted([*allowed, *_STRETCHES], key=cost)
        if not all(p.is_static for p in kept):  # the cost knows nothing of a rule's limits
            ranked.insert(0, 1.0)
        for _ in range(self._choice):
            ranked = [s for s in ranked if abs(np.log(s / ranked[0])) > np.log(_CLEARLY_OTHER)]
        stretch = float(ranked[0])
        if stretch == 1:
            return None
        how = f"{stretch:.3g} times slower" if stretch > 1 else f"{1 / stretch:.3g} times faster"
        action = (
            f"The network runs {how} than written, which suits the chip's time constants and makes "
            f"its latency {lab.latency(stretch):.3g} ms of the script's time."
        )
        return Applied(replace(draft, stretch=stretch), action)

    def _delay_errors(self, draft: Draft, lab: Lab, stretch: float, delays: Floats) -> Floats:
        latency = lab.latency(stretch)
        errors = ((delays - latency) / (delays + _fastest_response(draft))) ** 2
        if self._with_relays:
            can_relay = delays > 2 * (latency + lab.timestep)
            return np.where(can_relay, np.minimum(errors, _PRICE_OF_RELAYS), 4 * errors)  # tuned
        return errors


def _common_delays(draft: Draft) -> tuple[Floats, Floats]:
    """Between neurons, the commonest first, with their shares."""
    links = draft.links
    delays = links.delay[draft.is_neuron[links.source] & (links.projection != NO_PROJECTION)]
    distinct, counts = np.unique(delays.round(2), return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return np.maximum(distinct[order], 0.01), counts[order] / max(len(delays), 1)


def _fastest_response(draft: Draft) -> float:
    times = np.fmin(draft.value("tau_syn_E"), draft.value("tau_m"))
    return float(np.fmin.reduce(times, initial=10.0))  # tuned: in ms


def _time_constant_errors(draft: Draft, lab: Lab, stretch: float) -> float:
    total = 0.0
    for name, bias in lab.chip.biases.items():
        if not name.startswith("tau_") or name not in draft.values:
            continue
        wanted = np.unique(draft.values[name][draft.values[name] > 0]) * stretch
        if name == "tau_refrac" or len(wanted) == 0:
            continue
        for room in (1 / _ROOM_TO_TUNE, 1.0, 1.0, _ROOM_TO_TUNE):
            total += np.mean(np.log(bias.scale.nearest(wanted * room) / (wanted * room)) ** 2)
    return float(total)


def _clock_error(draft: Draft, lab: Lab, stretch: float) -> float:
    """A clocked chip blurs the times of spikes, and merges those of a source within one cycle."""
    if lab.chip.cycle is None:
        return 0.0
    blur = max(lab.chip.cycle / stretch - lab.timestep, 0)
    rate = lab.taped.counts.max() / (lab.taped.n_steps * lab.timestep)
    return float(blur / _fastest_response(draft) + (blur * rate) ** 2 * 10)  # tuned
