"""Finds where the programmed synapses and initial values depart from the script."""

from collections.abc import Callable, Container, Iterable, Iterator

import numpy as np

from ..arrays import Bools
from ..chips.hardware.biases import Sharing
from ..chips.hardware.synapses import Note
from ..network import ProjectionSpec
from .deviations import Deviation, differs, summarise
from .freedoms import freedoms
from .links import link_deviations
from .mapping import Mapping

_LARGEST_PLAIN_ROUNDING = 0.05  # root-mean-square error, relative to the weights'


Topic = tuple[str, str]  # a deviation's subject and parameter
ROUNDING: Topic = ("", "all that is mere rounding")
FREEDOMS: Topic = ("", "all that goes beyond the silicon")


class Departures:
    """All deviations of a mapping. It finds those of a projection again only if it has changed."""

    def __init__(self) -> None:
        self._of_weights: dict[ProjectionSpec, list[Deviation]] = {}
        self._of_the_rest: dict[ProjectionSpec, list[Deviation]] = {}
        self.moves: list[Deviation] = []  # of cells and connections that had been running

    def forget(
        self, retranslated: Iterable[ProjectionSpec], reweighted: Iterable[ProjectionSpec]
    ) -> None:
        for projection in retranslated:
            self._of_the_rest.pop(projection, None)
        for projection in reweighted:
            self._of_weights.pop(projection, None)

    def of(
        self,
        mapping: Mapping,
        told: Container[Topic] = (),
        largest_error: Callable[[ProjectionSpec], float] | None = None,
    ) -> list[Deviation]:
        """Those whose topic has been `told` may be left out, to save time.

        `largest_error` bounds that of a projection's weights, in less time than it takes to find.
        """
        deviations = [*mapping.plan.deviations, *initial_value_deviations(mapping)]
        for projection, native in mapping.plan.synapses.items():
            if projection not in self._of_the_rest:
                self._of_the_rest[projection] = list(_all_but_weights(mapping, projection))
            # Learning is no departure, so its weights are looked at before it goes on.
            is_needed = native.learns or (projection.label, "weight") not in told
            is_needed &= projection not in self._of_weights
            if is_needed and largest_error and ROUNDING in told:
                is_needed = largest_error(projection) > _LARGEST_PLAIN_ROUNDING
            if is_needed:
                self._of_weights[projection] = [
                    deviation
                    for name in native.shares or ["weight"]
                    if len(projection)
                    for deviation in _weights(mapping, projection, name)
                ]
            deviations += self._of_weights.get(projection, []) + self._of_the_rest[projection]
        deviations += link_deviations(mapping)
        deviations += [] if FREEDOMS in told else freedoms(mapping)
        return deviations + [_from_note(*note) for note in mapping.notes] + self.moves


def _all_but_weights(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    yield from _losses(mapping, projection)
    if mapping.realised(projection).any():
        notes = mapping.plan.synapses[projection].notes
        yield from (_from_note(projection.label, note) for note in notes)
        yield from _settings(mapping, projection)
        yield from _delays(mapping, projection)
        yield from _compromises(mapping, projection)


def _from_note(subject: str, note: Note) -> Deviation:
    requested, realised = (v if isinstance(v, (str, int)) else summarise(v) for v in note[1:3])
    return Deviation(subject, note.parameter, requested, realised, *note[3:])


def _settings(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    chip, shared = mapping.chip, "parameters" in mapping.options.effects
    biases = chip.biases
    for name, wanted in mapping.plan.synapses[projection].settings.items():
        realised = mapping.setting(projection, name)
        changed = differs(wanted, realised)
        if not changed.any():
            continue
        wanted, realised, bias = wanted[changed], realised[changed], biases[name]
        reason, rounding = chip.why_shared(name), name == "tau_inact"
        if not shared or bias.sharing is Sharing.NEURON:
            reason = "it belongs to the target neuron, which has one value for all of its synapses"
        elif not differs(bias.scale.nearest(wanted), realised).any():
            reason = "the resolution and range of the bias"
            rounding = bool(np.allclose(realised, wanted, rtol=_LARGEST_PLAIN_ROUNDING))
        effect = "parameters" if shared else "model"
        yield _from_note(projection.label, Note(name, wanted, realised, reason, effect, rounding))


def _compromises(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    """One deviation for each kind, however many cores the projection lies on."""
    kinds: dict[tuple[str, str], list[Note]] = {}
    for image, _, slots in mapping.synapses(projection):
        for note in mapping.chip.compromises(image, slots):
            kinds.setdefault((note.parameter, note.reason), []).append(note)
    for notes in kinds.values():
        requested = np.concatenate([note.requested for note in notes])
        realised = np.concatenate([note.realised for note in notes])
        if (changed := differs(requested, realised)).any():
            note = notes[0]._replace(requested=requested[changed], realised=realised[changed])
            yield _from_note(projection.label, note)


def initial_value_deviations(mapping: Mapping) -> Iterator[Deviation]:
    for population, cells in mapping.plan.cells.items():
        for name, values in population.initial_values.items():
            variable = cells.observable(name, mapping.options.timestep).variable
            if variable and not variable.startswith("last_jump"):
                continue
            if differs(zero := cells.zero_of(name), values).any():
                reason = f"a {mapping.chip.name} neuron has no such state"
                before, after = summarise(values), summarise(zero)
                yield Deviation(population.label, f"initial {name}", before, after, reason, "model")


def _losses(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    realised = int(np.count_nonzero(mapping.realised(projection)))
    if realised < len(projection):
        reason = f"{len(projection) - realised} were dropped for lack of room"
        yield Deviation(projection.label, "synapses", len(projection), realised, reason, "capacity")


def _kept(mapping: Mapping, projection: ProjectionSpec) -> Bools | slice:
    """A slice makes no copy."""
    kept = mapping.realised(projection)
    return slice(None) if kept.all() else kept


def _weights(mapping: Mapping, projection: ProjectionSpec, name: str) -> Iterator[Deviation]:
    kept = _kept(mapping, projection)
    requested, realised = projection.current(name)[kept], mapping.parameter(projection, name)[kept]
    label, chip = projection.label, mapping.chip
    if differs(requested, realised).any():
        size = np.linalg.norm(requested)
        error = float(np.linalg.norm(realised - requested) / size) if size else np.inf
        program = projection.program
        limit = f"{program.mode.weight_bits}-bit weights" if program else chip.weight_limit
        reason, effect = f"{chip.name} has {limit}", "weights"
        if mapping.options.calibrate and effect not in mapping.options.effects and not program:
            reason, effect = "calibration finds weights that a converter cannot give", "mismatch"
        if size:
            reason += f"; the root-mean-square error is {100 * error:.2g} %"
        if vanished := np.count_nonzero((realised == 0) & (requested != 0)):
            reason += f"; {vanished} became zero"
        rounding = error <= _LARGEST_PLAIN_ROUNDING
        before, after = summarise(requested), summarise(realised)
        yield Deviation(label, name, before, after, reason, effect, rounding)


def _delays(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    kept = _kept(mapping, projection)
    requested, realised = projection.parameters["delay"][kept], mapping.delays(projection)[kept]
    chip, options, label = mapping.chip, mapping.options, projection.label
    timing = "timing" in options.effects
    fixed = mapping.network.cells_are_neurons()[projection.sources[kept]] & timing
    changed = differs(requested, realised)
    latency = f"from neuron to neuron, {chip.name} has one fixed latency"
    if np.any(mapping.link_steps(projection)):
        latency += f", to which a link off the chip adds an assumed {chip.link_latency:g} ms"
    causes = (
        (changed & fixed, latency, "timing"),
        (changed & ~fixed, "a whole number of time steps", "model"),
    )
    for which, reason, effect in causes:
        if which.any():
            before, after = summarise(requested[which]), summarise(realised[which])
            yield Deviation(label, "delay", before, after, reason, effect, effect == "model")
    if timing and chip.cycle and not fixed.all():
        reason = f"each spike then waits for the next {chip.cycle:g} ms cycle"
        delays = realised[~fixed]
        latest = summarise(np.concatenate([delays, delays + chip.cycle]))
        yield Deviation(label, "spike arrival", summarise(delays), latest, reason, "timing", True)
