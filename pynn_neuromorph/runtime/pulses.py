"""Finds the synapses whose events come faster than their pulses allow."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..emulator.stimulus.spikes import peak_rates
from ..mapper.deviations import Caveat
from ..mapper.mapping import Mapping
from ..network import PopulationSpec

_FEW_EVENTS = 0.01  # the share of a random source's that may fall within a pulse unremarked


def crowded_pulses(mapping: Mapping) -> Iterator[Caveat]:
    """A synapse stretches each event into a pulse, within which a further one adds little."""
    if "timing" not in mapping.options.effects:
        return
    gaps: dict[PopulationSpec, Floats] = {}
    population_of = mapping.network.population_of_cells()
    for projection in mapping.network.projections:
        widths = np.nan_to_num(mapping.read(projection, mapping.chip.pulse_widths))
        if not widths.any():
            continue
        gap = np.full(mapping.network.n_cells, np.inf)
        for number in np.unique(population_of[projection.sources]):
            population = mapping.network.populations[number]
            if population not in gaps:
                gaps[population] = _short_gaps(population, mapping.options.timestep)
            gap[population.cells] = gaps[population]
        if crowded := np.count_nonzero(gap[projection.sources] < widths * (1 - 1e-9)):
            reason = (
                f"{crowded} synapses get events within one pulse, assumed to last "
                f"{1000 * widths.max():g} µs, which the silicon would merge"
            )
            yield Caveat(
                projection.label, "events in a pulse", "one counts", "all count", reason, "timing"
            )


def _short_gaps(population: PopulationSpec, timestep: float) -> Floats:
    """In ms, for each cell: the shortest time between its spikes, but for a few random ones."""
    parameters = population.parameters
    if "spike_times" in parameters:
        trains = parameters["spike_times"]
        return np.array([np.diff(np.sort(times)).min(initial=np.inf) for times in trains])
    if not population.is_source:
        return np.full(population.size, timestep) + parameters.get("tau_refrac", 0.0)
    gaps = np.full(population.size, np.inf)
    if len(rates := peak_rates(population.cell_type, parameters)):
        np.divide(1000 * _FEW_EVENTS, rates, out=gaps, where=rates > 0)
    return gaps + parameters.get("tau_refrac", 0.0)
