"""Puts the script's currents into the images, and says which of them the chip cannot make.

`I_dc` is the constant current that the chip gives by itself. `host_current` is the rest of
`i_offset`. The host makes that, and every current source, with a spike train through a synapse.
"""

from collections.abc import Container, Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..chips.hardware.biases import Sharing
from ..chips.hardware.image import NO_CELL
from ..network import Network, PopulationSpec
from .departures import Topic
from .deviations import Deviation, differs, summarise
from .mapping import Mapping
from .train_report import SHORTFALL, TrainReport, may_fall_short

_LARGEST_PLAIN_ROUNDING = 0.05  # of the population's largest current
_BY_HOST = "a spike train"


def _offsets(network: Network) -> tuple[Floats, Floats]:
    """Each cell's `i_offset`, and what it asks of a shared current. NO_CELL picks zeros."""
    offsets, shared = np.zeros((2, network.n_cells + 1))
    for population in network.neuron_populations:
        cells = slice(population.first, population.first + population.size)
        offsets[cells] = population.parameters.get("i_offset", 0.0)
        shared[cells] = population.common_excitation
    return offsets, shared


def write_offsets(mapping: Mapping, changed: set[PopulationSpec] | None = None) -> None:
    """Write the `i_offset` of some populations, or at first of all. No synapse moves for it."""
    offsets, shared = _offsets(mapping.network)
    own, limited = mapping.chip.own_current, "parameters" in mapping.options.effects
    is_changed = np.zeros(len(offsets), dtype=bool)
    for population in changed or ():
        is_changed[population.first : population.first + population.size] = True
    for image in mapping.images:
        cells, biases = image.cells, image.biases
        wanted, used, mine = offsets[cells], cells != NO_CELL, np.ones(len(cells), dtype=bool)
        if changed:
            mine = is_changed[cells]
            if not mine.any():
                continue
        new = {"host_current": wanted}
        if not limited:
            new = {"I_dc": wanted}
        elif own and own.sharing is Sharing.NEURON:
            beyond = wanted - np.clip(wanted, own.scale.low, own.scale.high)
            new = {"I_dc": own.scale.nearest(wanted), "host_current": beyond}
        elif own:
            # A change to some populations leaves the others their current.
            asked = shared[cells[used]]
            if mine[used].all() and (changed or "I_dc" not in biases):
                biases["I_dc"], mine = np.array([asked.min() if len(asked) else 0.0]), mine | used
            new = {"host_current": (wanted - biases["I_dc"]) * used}
        for name, values in new.items():
            biases[name] = np.where(mine, values, biases.get(name, 0.0))
        image.calibration.adjust_currents(image, wanted)


def write_source_peaks(mapping: Mapping, sources: list[tuple[Ints, tuple[float, float]]]) -> bool:
    """Each source has its cells, and its peak of each sign. Return whether anything is new."""
    total = np.zeros((mapping.network.n_cells + 1, 2))
    for cells, peaks in sources:
        np.add.at(total, cells, peaks)
    is_new = False
    for image in mapping.images:
        new = total[image.cells].T
        if np.count_nonzero(new != (0 if image.source_peaks is None else image.source_peaks)):
            image.source_peaks, is_new = new, True
    return is_new


def current_deviations(
    mapping: Mapping, sources: list[tuple[str, Ints]], told: Container[Topic] = ()
) -> Iterator[Deviation]:
    """`sources` has the type of each current source, and the cells that it drives.

    Those whose topic has been `told` may be left out, to save time.
    """
    if "parameters" not in mapping.options.effects:
        return
    chip, n_cells = mapping.chip, mapping.network.n_cells
    sent = np.zeros(n_cells + 1)
    for image in mapping.images:
        sent[image.cells] = image.biases["host_current"]
    trains: TrainReport | None = None  # until it is needed
    is_short = may_fall_short(mapping)
    driven: dict[str, Floats] = {}
    for kind, cells in sources:
        driven.setdefault(kind, np.zeros(n_cells))[cells] = 1
    for population in mapping.plan.cells:
        cells, label = population.cells, population.label
        wanted = population.parameters.get("i_offset", np.zeros(population.size))
        is_news = (label, "i_offset") not in told
        if is_news and len(by_host := np.flatnonzero(sent[cells])):
            inhibitory = (sent[cells[by_host]] < 0).astype(int)
            reason = _reason(mapping, _what_the_chip_has(mapping), cells[by_host], inhibitory)
            reason += (trains := trains or TrainReport(mapping)).describe(cells[by_host])
            requested = summarise(wanted[by_host])
            yield Deviation(label, "i_offset", requested, _BY_HOST, reason, "parameters")
        elif is_news and chip.own_current and chip.own_current.sharing is Sharing.NEURON:
            yield from _rounding(label, wanted, chip.own_current.scale.nearest(wanted))
        for kind, flags in driven.items():
            if (label, kind) not in told and len(targets := cells[flags[cells] > 0]):
                reason = _reason(mapping, f"{chip.name} has no current sources", targets, slice(2))
                reason += (trains := trains or TrainReport(mapping)).describe(targets)
                yield Deviation(label, kind, "a current", _BY_HOST, reason, "parameters")
        if is_short and (label, SHORTFALL) not in told:
            yield from (trains := trains or TrainReport(mapping)).shortfalls(label, cells)


def _rounding(label: str, wanted: Floats, realised: Floats) -> Iterator[Deviation]:
    if (changed := differs(wanted, realised)).any():
        small = np.abs(realised - wanted).max() <= _LARGEST_PLAIN_ROUNDING * np.abs(wanted).max()
        before, after = summarise(wanted[changed]), summarise(realised[changed])
        reason = "the resolution of the bias"
        yield Deviation(label, "i_offset", before, after, reason, "parameters", bool(small))


def _what_the_chip_has(mapping: Mapping) -> str:
    name, own = mapping.chip.name, mapping.chip.own_current
    if own is None:
        return f"a {name} neuron has no constant current"
    if own.sharing is Sharing.SHARED:
        return f"{name} has one constant current for the chip, which only excites"
    return f"the range of a {name} neuron's current is {own.scale.low:g} to {own.scale.high:g} nA"


def _reason(mapping: Mapping, lack: str, cells: Ints, signs: Ints | slice) -> str:
    mismatch = "is calibrated" if mapping.options.calibrate else "it has"
    reason = (
        f"{lack}; the host makes it for {len(cells)} neuron{'s' * (len(cells) > 1)} through a "
        f"synapse each, whose mismatch {mismatch}"
    )
    if "capacity" in mapping.options.effects:
        spare = np.atleast_2d(mapping.has_spare_synapse[signs, cells]).all(axis=0)
        if lacking := np.count_nonzero(~spare):
            reason += f"; {lacking} have none to spare for one sign, and get the current anyway"
    return reason
