"""Finds where the programmed synapses and initial values depart from the script."""

from collections.abc import Iterator

import numpy as np

from ..network import ProjectionSpec
from .deviations import Deviation, differs, summarise
from .mapping import Mapping

_LARGEST_PLAIN_ROUNDING = 0.05  # root-mean-square error, relative to the weights'


def synapse_deviations(mapping: Mapping) -> list[Deviation]:
    deviations: list[Deviation] = []
    for projection in mapping.network.projections:
        deviations += _losses(mapping, projection)
        if mapping.realised(projection).any():
            deviations += [*_weights(mapping, projection), *_delays(mapping, projection)]
    return deviations


def initial_value_deviations(mapping: Mapping) -> Iterator[Deviation]:
    for population, cells in mapping.plan.cells.items():
        for name, values in population.initial_values.items():
            variable = cells.observable(name, mapping.options.timestep).variable
            if values.any() and (variable is None or variable.startswith("last_jump")):
                reason = f"a {mapping.chip.name} neuron has no such state"
                yield Deviation(
                    population.label, f"initial {name}", summarise(values), 0.0, reason, "model"
                )


def _losses(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    realised = int(np.count_nonzero(mapping.realised(projection)))
    if realised < len(projection):
        reason = f"{len(projection) - realised} were dropped for lack of room"
        yield Deviation(projection.label, "synapses", len(projection), realised, reason, "capacity")


def _weights(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    kept = mapping.realised(projection)
    requested, realised = projection.parameters["weight"][kept], mapping.weights(projection)[kept]
    label, chip = projection.label, mapping.chip
    if differs(requested, realised).any():
        size = np.linalg.norm(requested)
        error = float(np.linalg.norm(realised - requested) / size) if size else np.inf
        reason = f"{chip.name} has {chip.weight_limit}"
        if size:
            reason += f"; the root-mean-square error is {100 * error:.2g} %"
        if vanished := np.count_nonzero((realised == 0) & (requested != 0)):
            reason += f"; {vanished} became zero"
        rounding = error <= _LARGEST_PLAIN_ROUNDING
        before, after = summarise(requested), summarise(realised)
        yield Deviation(label, "weight", before, after, reason, "weights", rounding)


def _delays(mapping: Mapping, projection: ProjectionSpec) -> Iterator[Deviation]:
    kept = mapping.realised(projection)
    requested, realised = projection.parameters["delay"][kept], mapping.delays(projection)[kept]
    chip, options, label = mapping.chip, mapping.options, projection.label
    timing = "timing" in options.effects
    fixed = mapping.network.cells_are_neurons()[projection.sources[kept]] & timing
    changed = differs(requested, realised)
    causes = (
        (changed & fixed, f"from neuron to neuron, {chip.name} has one fixed latency", "timing"),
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
