"""Counts the work that the chips have done, as NeuroBench (Yik et al. 2025) counts it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..emulator.engines.base import Spikes
from ..emulator.engines.deals import Deal
from ..mapper.mapping import Mapping
from ..network import Network, ProjectionSpec


class SiliconCost(NamedTuple):
    """What the chips alone would take. The host, the links and writing the images are left out."""

    silicon_time_s: float
    energy_j: float | None  # at the published power, whatever the network does


def silicon_cost(mapping: Mapping, n_steps: int) -> SiliconCost:
    chip = mapping.chip
    seconds = n_steps * mapping.options.timestep / 1000 / chip.speed_up
    watts = None if chip.power is None else mapping.n_chips * chip.power / 1000
    return SiliconCost(seconds, None if watts is None else watts * seconds)


class Workload:
    """Only each cell's spikes are counted during a run. The synapses are looked at on demand."""

    def __init__(self) -> None:
        self.n_steps = 0
        self._fired: Ints = np.zeros(0, dtype=np.int64)  # by each cell, in all trials
        self._fired_before: dict[ProjectionSpec, Ints] = {}  # before it joined the network

    def follow(self, network: Network) -> None:
        """Take in the cells and projections that are new."""
        so_far = np.pad(self._fired, (0, max(0, network.n_cells - len(self._fired))))
        for projection in network.projections:
            self._fired_before.setdefault(projection, so_far)
        self._fired = so_far.copy()

    def note(self, n_steps: int, *batches: Spikes | Deal) -> None:
        self.n_steps += n_steps
        for spikes in batches:
            if isinstance(spikes, Deal):
                self._fired[spikes.first : spikes.first + spikes.size] += spikes.tally
            elif len(spikes.sources):
                np.add.at(self._fired, spikes.sources, 1)

    def totals(self, mapping: Mapping) -> dict[str, int]:
        """An operation is a spike that meets a synapse whose weight is now other than zero."""
        operations = 0
        for projection in mapping.network.projections:
            before = self._fired_before.get(projection)
            if before is not None and len(projection):
                # A connection that found no synapse has a weight of zero too.
                sources = projection.sources[mapping.weights(projection) != 0]
                operations += int((self._fired[: len(before)] - before)[sources].sum())
        neurons = mapping.network.neuron_populations
        spikes = sum(self._fired[p.first : p.first + p.size].sum() for p in neurons)
        return {"spikes": int(spikes), "synaptic_operations": operations}
