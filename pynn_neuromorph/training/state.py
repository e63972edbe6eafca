"""What follows the training beside the parameters, as a batch norm's statistics do."""

import numpy as np
import torch
from torch import Tensor

from ..arrays import Floats
from .fan_in import Synapses
from .layers import Layer

_RATE_MEMORY = 0.9  # from one batch to the next
_PEAK_MEMORY = 0.998
_HEADROOM = 1.1  # a read-out's range, over its highest voltage of late


class LayerState(torch.nn.Module):
    """Its buffers put it into `state_dict()`."""

    synapses: Tensor  # [sign, neuron, column], as in `Synapses`
    rates: Tensor  # for each column: its spikes in a step
    peak: Tensor  # of a read-out: the highest voltage that its range is for, and the next such

    def __init__(self, layer: Layer, first_range: float | None) -> None:
        super().__init__()
        self.register_buffer("synapses", torch.from_numpy(np.array([layer.joined] * 2)))
        self.register_buffer("rates", torch.zeros(layer.joined.shape[1]))
        self.register_buffer("peak", torch.full((2,), (first_range or np.nan) / _HEADROOM))

    def chosen(self) -> Synapses:
        return Synapses(*self.synapses.cpu().numpy().copy())

    def choose(self, synapses: Synapses) -> None:
        self.synapses.copy_(torch.from_numpy(np.array(synapses)))

    def needed_range(self) -> float:
        return _HEADROOM * float(self.peak[0])

    def importance(self, weights: Floats) -> Floats:
        """A weight matters as much as the input that it passes on."""
        return np.asarray(weights * np.sqrt(self.rates.cpu().numpy()))

    def begin_batch(self) -> None:
        """The range changes only now, so that `to_nir()` gives what was last run."""
        self.peak[0] = self.peak[1]

    def end_batch(self, number: int, rates: Floats, peak: float) -> None:
        self.rates.lerp_(torch.from_numpy(rates).to(self.rates), 1 - _RATE_MEMORY)
        memory = min(_PEAK_MEMORY, 1 - 1 / number)  # the first batches say little of later ones
        self.peak[1] = float(np.fmax(peak, memory * float(self.peak[0])))
