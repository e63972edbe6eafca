"""What the report says about the values that the synapses of a row have in common."""

from collections.abc import Iterator

import numpy as np

from ...arrays import is_same_for_each
from ..hardware.bistable import SYNAPSE_SIDE
from ..hardware.image import Image
from ..hardware.synapses import Note
from .short_term import SHORT_TERM


def split_sources(images: list[Image]) -> Iterator[Note]:
    split = 0
    for image in images:
        slots = image.slots(image.routes.address, np.zeros_like(image.routes.address))
        settings = np.nan_to_num([image.setting(name, slots) for name in SHORT_TERM], nan=-1)
        sources = np.unique([image.routes.source, *settings], axis=1)[0]
        split += int((np.unique(sources, return_counts=True)[1] > 1).sum())
    if split:
        reason = f"a row has one short-term setting, so {split} of the sources take a row for each"
        subject = "short-term settings of a source"
        yield Note(subject, "several", "one a row", reason, "parameters", rounding=True)


def unequal_rules(images: list[Image], group_size: int) -> Iterator[Note]:
    """Jumps and drifts belong to the neurons in the emulation, but to the rows in the silicon."""
    unequal = set()
    for image in (image for image in images if "x" in image.states):
        slots = np.flatnonzero(~np.isnan(image.states["x"]))
        group = image.position(slots)[0] // group_size
        unequal |= {n for n in SYNAPSE_SIDE if not is_same_for_each(image.setting(n, slots), group)}
    reason = (
        f"it is a voltage of the drivers of {group_size} rows, so the chip could not give their "
        "neurons different ones; the emulation does"
    )
    for name in sorted(unequal):
        yield Note(name, "several on a row", "as requested", reason, "parameters")


def saved_times(images: list[Image]) -> Iterator[Note]:
    if any("tau_psc" not in image.biases for image in images):
        reason = "the loaded file's are kept, but the chip has only one for a group of rows"
        yield Note("synaptic time constants", "a neuron's own", "as saved", reason, "parameters")
