"""Cuts a run into chunks, between which Python can draw progress and take Ctrl-C."""

import numpy as np

from ..network import Network

_CHUNK_SECONDS = {"compiled": 0.02, "brian2": 0.25}
_FIRST_CHUNK_STEPS = 256
_FEWEST_CHUNK_STEPS = 16

# Chunks grow while all is quiet. These bound the memory that one takes, and the wait for Ctrl-C,
# when a source starts late or the network bursts into activity.
_MOST_CURRENT_VALUES = 1 << 22
_MOST_INPUT_SPIKES = 1 << 17
_MOST_SYNAPTIC_EVENTS = 1 << 27


class Pace:
    def __init__(self) -> None:
        self.steps = _FIRST_CHUNK_STEPS  # that take about the time allowed for a chunk
        self._events_in_a_burst = 0.0  # per step

    def start_over(self, network: Network, timestep: float) -> None:
        """Call this when the network has become more or less work."""
        peak = np.zeros(network.n_cells)
        for population in network.neuron_populations:
            pause = population.parameters.get("tau_refrac", 0.0)
            peak[population.cells] = timestep / (timestep + pause)
        self._events_in_a_burst = sum(peak[spec.sources].sum() for spec in network.projections)
        self.steps = _FIRST_CHUNK_STEPS

    def next_chunk(self, input_spikes: float, current_values: int) -> int:
        """Its length in steps, given how much input each step brings."""
        load = max(
            input_spikes / _MOST_INPUT_SPIKES,
            current_values / _MOST_CURRENT_VALUES,
            self._events_in_a_burst / _MOST_SYNAPTIC_EVENTS,
        )
        return self.steps if load * self.steps <= 1 else int(1 / load) + 1

    def took(self, n_steps: int, seconds: float, engine: str) -> None:
        if seconds < _CHUNK_SECONDS[engine] and n_steps == self.steps:
            self.steps *= 2
        elif seconds > 2 * _CHUNK_SECONDS[engine] and engine == "compiled":
            self.steps = max(_FEWEST_CHUNK_STEPS, n_steps // 2)
