"""Tells the user of deviations: by a warning, or under `strict` by an error."""

import warnings
from collections import Counter
from pathlib import Path
from sys import _getframe

import pyNN

from ..chips.hardware.chip import Chip
from ..errors import MappingError, MappingWarning
from ..mapper.departures import FREEDOMS, ROUNDING, Topic
from ..mapper.deviations import Caveat, Deviation

_MOST_LISTED = 5
_EVENT_FATES = {
    "lost": ("events lost", "more events came than a bus can carry, or keep waiting"),
    "delayed": ("event delay", "time steps that events have waited for a busy bus, in all"),
    "merged": ("events merged", "a row registers at most one spike in a cycle"),
}


def event_deviations(counts: Counter[str], chip: Chip) -> list[Deviation]:
    deviations = [
        Deviation(chip.name, parameter, 0, counts[fate], reason, "timing")
        for fate, (parameter, reason) in _EVENT_FATES.items()
        if counts[fate]
    ]
    if steps := counts["railed"]:
        reason = "time steps for which membranes were held at their lower rail, in all"
        deviations.append(
            Deviation(chip.name, "v at the rail", 0, steps, reason, "parameters", True)
        )
    return deviations


def _listing(deviations: list[Deviation], chip: Chip, *, exact: bool = False) -> str:
    lines = [f"\n  {deviation.describe(exact=exact)}" for deviation in deviations[:_MOST_LISTED]]
    if len(deviations) > _MOST_LISTED:
        lines.append(f"\n  and {len(deviations) - _MOST_LISTED} more")
    count = f"{len(deviations)} way{'s' * (len(deviations) > 1)}"
    return f"{chip.name} departs from the script in {count}:{''.join(lines)}"


def levels_to_user() -> int:
    """The `stacklevel` that points a warning at the first frame outside us and PyNN."""
    packages = (str(Path(__file__).parents[1]), str(Path(pyNN.__file__).parent))
    level = 1
    while _getframe(level).f_code.co_filename.startswith(packages) and _getframe(level).f_back:
        level += 1
    return level


class Notices:
    def __init__(self, chip: Chip, *, strict: bool) -> None:
        self._chip, self._strict = chip, strict
        self.told: set[tuple[str, str]] = set()

    @property
    def needless(self) -> set[Topic]:
        """What `tell` would pass over."""
        return {FREEDOMS} if self._strict else self.told | {ROUNDING, FREEDOMS}

    def refuse(self, deviations: list[Deviation]) -> None:
        deviations = [d for d in deviations if not isinstance(d, Caveat)]
        if self._strict and deviations:
            listing = _listing(deviations, self._chip, exact=True)
            raise MappingError(
                f"strict=True, but {listing}\nChange the script to the realised values, switch "
                "the effect off, or pass strict=False."
            )

    def tell(self, deviations: list[Deviation]) -> None:
        """One warning for all that is new and more than rounding."""
        self.refuse(deviations)
        news = [
            d for d in deviations if not d.rounding and (d.subject, d.parameter) not in self.told
        ]
        if news:
            self.told |= {(deviation.subject, deviation.parameter) for deviation in news}
            message = (
                f"{_listing(news, self._chip)}\nprint(sim.get_mapping()) shows the full report."
            )
            warnings.warn(message, MappingWarning, stacklevel=levels_to_user())

    @property
    def watching_events(self) -> bool:
        """Lost events always show in the report, but bring a warning only as the first one."""
        return self._strict or not self.told
