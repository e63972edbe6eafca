"""Finds what a mapping gets from the emulator, but could not count on from the silicon."""

from collections.abc import Iterator

import numpy as np

from ..chips.hardware.synapses import Note
from .deviations import Caveat, summarise
from .mapping import Mapping


def freedoms(mapping: Mapping) -> Iterator[Caveat]:
    """One of each kind, however many cores have it."""
    kinds: dict[str, list[Note]] = {}
    for image in mapping.images:
        for note in mapping.chip.freedoms(image, mapping.options):
            kinds.setdefault(note.parameter, []).append(note)
    for notes in kinds.values():
        parameter, known, given, reason, effect, _ = notes[0]
        if not isinstance(given, str):
            given = summarise(np.hstack([note.realised for note in notes]))
        yield Caveat(mapping.chip.name, parameter, known, given, reason, effect)
