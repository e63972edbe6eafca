"""Makes the design that a draft stands for: a synapse for each copy of a link, with its weight."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, rank_within
from ...chips.hardware.biases import Scale
from ...chips.hardware.chip import Chip
from ...network import PopulationSpec
from ...runtime.fitted.design import Design, Synapses
from ...runtime.fitted.native import has_own_rest
from .draft import Draft


def build_design(draft: Draft, chip: Chip, weights: Floats | None = None) -> Design:
    """`weights` are those of the synapses, if they are known already."""
    links = draft.links
    link = np.repeat(np.arange(len(links)), links.copies)
    synapses = Synapses(
        links.source[link],
        links.target[link],
        links.inhibitory[link],
        synapse_weights(draft, chip) if weights is None else weights,
        links.delay[link],
        links.projection[link],
        links.connection[link],
    )
    populations = [_population(draft, population, chip) for population in draft.populations]
    gains = draft.gains[:, ~draft.is_helper]
    placing = (draft.kept, draft.budget.chips, draft.loses)
    return Design(draft.stretch, populations, synapses, *placing, list(draft.holds), gains)


def synapse_weights(draft: Draft, chip: Chip) -> Floats:
    links, rounding = draft.links, draft.rounding
    # Where each neuron has its own levels, the calibration rounds by what it has measured.
    if rounding is None or (draft.calibrated and not chip.weight_scheme.shared_levels):
        return np.repeat(links.weight / links.copies, links.copies)
    codes = rounding.codes(draft)
    link = np.repeat(np.arange(len(links)), links.copies)
    code = codes.code[link] + (rank_within(link) < codes.higher[link])
    lowest = np.array([levels.lowest for levels in rounding.levels])
    return (code + lowest[links.inhibitory[link].astype(int)]) * rounding.unit_of_links(draft)[link]


def _population(draft: Draft, population: PopulationSpec, chip: Chip) -> PopulationSpec:
    if population.is_source:
        return population
    own = {name: values[population.cells] for name, values in draft.values.items()}
    parameters = {name: values for name, values in own.items() if not np.isnan(values).all()}
    kind = draft.kind[population.first]
    if has_own_rest(chip):
        _current_to_rest(parameters, chip.biases["v_rest"].scale)
    full_scale = (0.0, 0.0)
    if draft.rounding:
        highest = [levels.highest for levels in draft.rounding.levels]
        full_scale = tuple(draft.rounding.units[kind] * highest)
    # Where neurons share their weight levels, each kind needs biases of its own.
    bias_set = int(kind) if chip.weight_scheme.shared_levels else 0
    return replace(population, parameters=parameters, full_scale=full_scale, bias_set=bias_set)


def _current_to_rest(parameters: dict[str, Floats], scale: Scale) -> None:
    """What lies beyond the bias's range is left to the host."""
    resistance = parameters["tau_m"] / parameters["cm"]
    wanted = parameters["v_rest"] + resistance * parameters["i_offset"]
    parameters["v_rest"] = np.clip(wanted, scale.low, scale.high)
    parameters["i_offset"] = (wanted - parameters["v_rest"]) / resistance
