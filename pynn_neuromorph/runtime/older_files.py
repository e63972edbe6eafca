"""Warns where a file was saved before the emulator had a limit that now acts on it."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..chips.hardware.facts import facts_of
from ..errors import MappingWarning
from ..mapper.deviations import differs
from ..mapper.mapping import Mapping as ChipMapping
from .notices import levels_to_user

_FIRST_OF_THE_NEWER = "link_latency"  # a file without this assumption is older than these limits
_TIMES = ("tau_refrac", "tau_w", "tau_ca")


class OlderFile:
    """A fit or a configuration, known by the assumptions that it lists. Each cause is told once."""

    def __init__(self, name: str, assumptions: Mapping[str, Any]) -> None:
        self._name, self._assumptions = name, assumptions
        self._told: set[str] = set()

    def check_mapping(self, mapping: ChipMapping) -> None:
        self._tell([*_of_currents(mapping), *self._of_assumptions(mapping), *_of_times(mapping)])

    def check_events(self, counts: Counter[str]) -> None:
        if counts["delayed"] or counts["lost"]:
            cause = (
                "events have waited for a bus, and now also do so on a link, on their way out of "
                "a chip, and behind the host's currents"
            )
            self._tell([cause])

    def _of_assumptions(self, mapping: ChipMapping) -> Iterator[str]:
        chip, effects = mapping.chip, mapping.options.effects
        then = self._assumptions.get("membrane_noise", chip.membrane_noise)
        if "noise" in effects and then != chip.membrane_noise:
            yield f"membrane_noise is {chip.membrane_noise:g}, and was {then:g}"
        has_leakage = any(fact.name == "leakage_time" for fact in facts_of(chip))
        if has_leakage and chip.speed_up != 1 and "mismatch" in effects:
            yield "leakage no longer speeds up with the clock (speed_up=1 gives the old leakage)"

    def _tell(self, causes: list[str]) -> None:
        if news := [cause for cause in dict.fromkeys(causes) if cause not in self._told]:
            self._told.update(news)
            message = (
                f"{self._name} was saved by an earlier version, and may give other results now: "
                f"{'; '.join(news)}. The manual's page on the chips' limits says how to lift each."
            )
            warnings.warn(message, MappingWarning, stacklevel=levels_to_user())


def if_older(name: str, assumptions: Mapping[str, Any]) -> list[OlderFile]:
    return [] if _FIRST_OF_THE_NEWER in assumptions else [OlderFile(name, assumptions)]


def _of_currents(mapping: ChipMapping) -> Iterator[str]:
    for plan in mapping.host_plans:
        if trains := plan.trains():
            if trains.is_stepped.any():
                yield "the host's currents come as single events, and were smooth"
            if differs(np.ones(1), trains.share).any():
                yield f"the host's currents had any size, but {trains.limit}"


def _of_times(mapping: ChipMapping) -> Iterator[str]:
    chip = mapping.chip
    if any(np.any(mapping.link_steps(projection)) for projection in mapping.core):
        yield f"a link adds {chip.link_latency:g} ms to the spikes that cross it"
    longest = next((fact.value for fact in facts_of(chip) if fact.name == "longest_time"), np.inf)
    for cells in mapping.plan.cells.values() if "parameters" in mapping.options.effects else ():
        for name in cells.values.keys() & _TIMES:
            if (cells.native.values[name] > longest).any():
                yield f"{name} is now at most {longest:g} ms"
