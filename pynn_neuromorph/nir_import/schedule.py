"""When each layer does what the graph does all in one step.

In the graph, a spike passes through all layers in the step in which it comes. In PyNN it takes a
delay to reach a synapse, and one more time step to move the membrane. So each layer works a fixed
time behind those that it hears, and `run()` takes that time out of the results.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Ints
from .backend import Backend
from .folding import BIAS, Signal
from .inputs import Raster


@dataclass
class Schedule:
    """All times are in time steps."""

    substeps: int
    backend: Backend
    # When a layer begins a sample's first step, and when it fires in that step as a rule.
    starts: dict[str, int] = field(default_factory=dict)
    fires: dict[str | None, int] = field(default_factory=lambda: {BIAS: 0})
    sources: set[str | None] = field(default_factory=lambda: {BIAS})
    longest_delay: int = 1
    has_loops: bool = False
    notes: list[str] = field(default_factory=list)

    def add_source(self, name: str) -> None:
        self.starts[name] = self.fires[name] = 0
        self.sources.add(name)

    def add_layer(self, name: str, heard: Signal, phase: int) -> None:
        """Layers come in the order in which input flows. Those still to come close loops."""
        start = self.backend.shortest_delay + 1
        for layer, part in heard.items():
            if layer in self.fires:
                is_source = layer in self.sources
                delay = self.backend.shortest_delay if is_source else self.backend.latency
                lag = int(part.lags.min()) if len(part.lags) else 0
                start = max(start, self.fires[layer] + delay + 1 - lag * self.substeps)
        self.starts[name], self.fires[name] = start, start + phase

    def delays(self, source: str | None, target: str, lags: Ints) -> Ints:
        """For synapses that the graph delays by `lags` of its steps."""
        order = list(self.fires)
        if order.index(source) >= order.index(target):
            self.has_loops = True
            lags = lags + 1  # a loop hears the step before
        delays = self.starts[target] + lags * self.substeps - self.fires[source] - 1
        if (late := self.backend.shortest_delay - int(delays.min())) > 0:
            self.notes.append(
                f"The loop from {source!r} to {target!r} takes {late / self.substeps:.2g} "
                f"step{'s' * (late != self.substeps)} longer than in the graph, since a spike "
                "needs a delay and one more time step to reach a membrane. More substeps mend that."
            )
            delays = np.maximum(delays, self.backend.shortest_delay)
        self.longest_delay = max(self.longest_delay, self.backend.latency, int(delays.max()))
        return delays

    def lag(self, source: str | None, target: str, delay: int) -> int:
        """In the graph's steps: how late the layer hears a spike that has this delay."""
        order, arrival = list(self.fires), self.fires[source] + delay + 1
        closes_loop = order.index(source) >= order.index(target)
        return max(round((arrival - self.starts[target]) / self.substeps), int(closes_loop))

    def length(self, n_steps: int) -> int:
        """Of a sample. The last time step keeps a read-out's last voltage from going unseen."""
        return max(self.starts.values()) + n_steps * self.substeps + 1

    def raster(self, name: str, stamps: Ints, cells: Ints, onsets: Ints, n_steps: int) -> Raster:
        """Those of a layer's spikes that fall within the samples, which begin at `onsets`."""
        starts, time_steps = onsets + self.starts[name], stamps - 1
        samples = np.searchsorted(starts, time_steps, side="right") - 1
        steps = (time_steps - starts[samples]) // self.substeps
        inside = (samples >= 0) & (steps < n_steps)
        return Raster(len(starts), n_steps, samples[inside], steps[inside], cells[inside])
