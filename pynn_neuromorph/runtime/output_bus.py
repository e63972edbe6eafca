"""The arbitrated bus on which a chip's spikes leave it, one at a time, for the host to record."""

import numpy as np

from ..arrays import positions_by_value
from ..chips.hardware.image import NO_CELL
from ..emulator.engines.base import NO_SPIKES, Spikes
from ..mapper.mapping import Mapping
from .flight import merged


class OutputBuses:
    def __init__(self, mapping: Mapping, earlier: "OutputBuses | None") -> None:
        chip, options = mapping.chip, mapping.options
        self._event_steps = chip.output_event_ms() / options.timestep
        # At the usual time step, even the spikes of all neurons at once leave within their step.
        self._can_fill = "timing" in options.effects and self._event_steps * chip.neurons > 1
        self._core_of = np.zeros(mapping.network.n_cells, dtype=np.int64)
        for core, image in enumerate(mapping.images):
            self._core_of[image.cells[image.cells != NO_CELL]] = core
        self._free_at: dict[int, float] = earlier._free_at if earlier else {}
        self._waiting: Spikes = earlier._waiting if earlier else NO_SPIKES
        self.steps_waited = 0

    def clear(self) -> None:
        self._free_at, self._waiting, self.steps_waited = {}, NO_SPIKES, 0

    def pass_on(self, spikes: Spikes, stop: int) -> Spikes:
        """The spikes that have got through by `stop`, with the stamps at which they did."""
        if not self._can_fill:
            return spikes
        stamps = spikes.stamps.copy()
        for core, which in positions_by_value(self._core_of[spikes.sources]).items():
            ahead = np.arange(len(which)) * self._event_steps
            earliest = np.maximum(stamps[which] - ahead, self._free_at.get(core, 0.0))
            starts = np.maximum.accumulate(earliest) + ahead
            self._free_at[core] = starts[-1] + self._event_steps
            stamps[which] = starts + 1e-6
        self.steps_waited += int((stamps - spikes.stamps).sum())
        order = np.argsort(stamps, kind="stable")
        stamps, sources = merged([self._waiting, Spikes(stamps[order], spikes.sources[order])])
        through = stamps <= stop
        self._waiting = Spikes(stamps[~through], sources[~through])
        return Spikes(stamps[through], sources[through])
