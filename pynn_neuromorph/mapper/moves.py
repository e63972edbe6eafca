"""Reports what a change between runs did to cells and connections beyond what it said."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..chips.hardware.image import NO_CELL
from ..network import ProjectionSpec
from .deviations import Deviation, differs, summarise
from .incremental import LastLayout
from .mapping import Mapping
from .neighbours import uses_host

_SHARED_BY_LEARNERS = ("period", "turn", "learning")  # settings that no projection asks for


def moves(old: Mapping, new: Mapping, layout: LastLayout) -> list[Deviation]:
    """`old` has run. Without mismatch one place is as good as another, and a move is no news."""
    found = list(_of_places(old, new, layout)) if "mismatch" in new.options.effects else []
    is_named = np.zeros(new.network.n_cells, dtype=bool)
    for population in layout.named:
        is_named[population.cells] = True
    for spec in old.core:
        protected = ~is_named[spec.targets] & old.realised(spec) & new.realised(spec)
        if protected.any():
            found += _of_shared_values(old, new, spec, protected)
    return found


def _moved(subject: str, parameter: str, which: Bools, things: str) -> Iterator[Deviation]:
    if count := int(np.count_nonzero(which)):
        reason = f"a change between runs moved {count} {things} to circuits with other mismatch"
        yield Deviation(subject, parameter, "as in the last run", "moved", reason, "mismatch")


def _of_places(old: Mapping, new: Mapping, layout: LastLayout) -> Iterator[Deviation]:
    before, after = _seats(old), _seats(new)
    has_moved = (before != after).any(axis=0)
    is_driven = uses_host(new, layout.driven)
    has_other_host = is_driven & ~has_moved
    if has_other_host.any():
        has_other_host &= (_host_inputs(old) != _host_inputs(new)).any(axis=0)
    for population in old.plan.cells:
        label, cells = population.label, population.cells
        yield from _moved(label, "place", has_moved[cells], "of its neurons, with their synapses,")
        yield from _moved(label, "place of currents", has_other_host[cells], "of its currents")
    for spec in old.core:
        stayed = old.realised(spec) & new.realised(spec) & ~has_moved[spec.targets]
        differ = (_places(old, spec) != _places(new, spec)).any(axis=0)
        yield from _moved(spec.label, "place", stayed & differ, "of its synapses")


def _seats(mapping: Mapping) -> Ints:
    """[core or neuron, cell]"""
    seats = np.full((2, mapping.network.n_cells + 1), NO_CELL)
    for core, image in enumerate(mapping.images):
        seats[0, image.cells], seats[1, image.cells] = core, np.arange(image.n_neurons)
    return seats


def _host_inputs(mapping: Mapping) -> Ints:
    """[sign, cell]"""
    inputs = np.zeros((2, mapping.network.n_cells + 1), dtype=np.int64)
    for image in mapping.images:
        inputs[:, image.cells] = image.position(mapping.chip.host_synapses(image).slots)[0]
    return inputs


def _places(mapping: Mapping, spec: ProjectionSpec) -> Ints:
    """[array, input or neuron, connection]. Unlike a slot, these outlast an ideal core's growth."""
    image = mapping.images[0]
    inputs, neurons = image.position(mapping.slots(spec))
    return np.array([*np.divmod(inputs, image.width), neurons])


def _of_shared_values(
    old: Mapping, new: Mapping, spec: ProjectionSpec, protected: Bools
) -> Iterator[Deviation]:
    native = new.plan.synapses[spec]
    values: dict[str, tuple[Floats, Floats, str]] = {}
    for name in (*native.settings, *_SHARED_BY_LEARNERS * native.learns):
        effect = "timing" if name in ("period", "turn") else "parameters"
        values[name] = (old.setting(spec, name), new.setting(spec, name), effect)
    if new.chip.weight_scheme.shared_levels and "weights" in new.options.effects:
        for name in native.shares or ["weight"]:
            values[name] = (old.parameter(spec, name), new.parameter(spec, name), "weights")
    for name, (before, after, effect) in values.items():
        before, after = np.nan_to_num(before), np.nan_to_num(after)
        if effect in new.options.effects and (changed := protected & differs(before, after)).any():
            reason = "it is shared with synapses that were set or added between runs"
            ends = summarise(before[changed]), summarise(after[changed])
            yield Deviation(spec.label, f"{name} since the last run", *ends, reason, effect)
