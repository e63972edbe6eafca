"""What the report says about the links between chips, and about their routing tables."""

from collections.abc import Iterator

from .deviations import Caveat, Deviation
from .mapping import Mapping


def routing_entries(mapping: Mapping) -> list[int]:
    """For each chip: one for each source, delay and input address that it is sent to."""
    sizes, cores = [len(image.routes.address) for image in mapping.images], mapping.chip.cores
    return [sum(sizes[first : first + cores]) for first in range(0, len(sizes), cores)]


def link_deviations(mapping: Mapping) -> Iterator[Deviation]:
    chip = mapping.chip
    if "capacity" not in mapping.options.effects:
        return
    has_said_so = any(note.parameter == "boards" for _, note in mapping.notes)
    if mapping.n_chips > chip.largest_setup and not has_said_so:
        reason = (
            f"the network needs {mapping.n_chips} chips, but the largest published set-up has "
            f"{chip.largest_setup}; the links between chips, their latency and rate are assumed"
        )
        yield Caveat(chip.name, "chips", chip.largest_setup, mapping.n_chips, reason, "capacity")
    if (most := max(routing_entries(mapping), default=0)) > chip.routing_entries:
        reason = (
            f"a chip's routing table is assumed to hold {chip.routing_entries} entries; the "
            "further routes work anyway"
        )
        yield Deviation(chip.name, "routing table", chip.routing_entries, most, reason, "capacity")
