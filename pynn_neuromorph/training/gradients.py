"""Takes gradients back through time, along what was recorded on the chip (Cramer et al. 2022).

The model behind them is a layer as it was programmed, in spans and in the graph's steps:

    current = synapse_decay * current + weights @ input
    v = decay * v + current

It knows nothing of the die. Its states are not computed, but are the recorded ones, which have the
die's mismatch and noise in them. A spike has no derivative, and gets a surrogate that peaks at the
threshold (Zenke and Ganguli 2018).
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from ..arrays import first_of_each, stable_order
from ..nir_import.inputs import Raster
from .layers import Block

_SURROGATE_SLOPE = 4.0  # per span
_FLOOR_MARGIN = 0.04  # spans
_NO_DECAY = 1e-3  # a current of which less is left after a step is a jump


@dataclass
class Trace:
    """One layer in one batch."""

    blocks: list[Block]  # with the lags that they have on the chip
    weights: Tensor  # [neuron, column], in spans
    leak: Tensor  # per neuron: a step's length over tau_m
    synapse_decay: Tensor
    has_constant_leak: bool  # half a span in tau_m, down to a floor at rest
    # [sample, step, neuron]
    v: Tensor
    spikes: Tensor
    range: float | None  # of a read-out


@dataclass
class Gradients:
    weights: dict[str, Tensor]  # per span
    log_tau_m: dict[str, Tensor]
    inputs: dict[str, Tensor]


class _Layer:
    """The gradients of one layer's voltage and current, which are filled in from the last step."""

    def __init__(self, trace: Trace, of_activity: Tensor | None) -> None:
        self.trace = trace
        # It starts as the gradient of the activity, and becomes that of the voltage in place.
        self.of_v = torch.zeros(trace.v.shape)
        if of_activity is not None:
            self.of_v.add_(of_activity.float(), alpha=trace.range or 1.0)
        self._has_synapse = bool(trace.synapse_decay.max() > _NO_DECAY)
        self.of_current = torch.zeros_like(self.of_v) if self._has_synapse else self.of_v
        self._decay = torch.exp(-trace.leak)
        self._of_leak = torch.zeros_like(self.of_v[:, 0])  # but for a factor, summed over the steps

    def go_back(self, step: int) -> None:
        """One step at a time, since that much stays in the processor's cache."""
        trace, of_v = self.trace, self.of_v[:, step]
        v, quiet = trace.v[:, step], (1 - trace.spikes[:, step]).clamp_(min=0)
        if trace.range is None:
            # A neuron that fired has been reset, but must have been at its threshold.
            distance = (v - 1).abs_().mul_(quiet).mul_(_SURROGATE_SLOPE).add_(1)
            of_v.div_(distance.mul_(distance))
        is_last = step + 1 == trace.v.shape[1]
        if not is_last:
            later, carry, leaking = self.of_v[:, step + 1], self._decay, v
            if trace.has_constant_leak:  # only the floor makes such a membrane forget
                leaking = (v / _FLOOR_MARGIN).clamp_(0, 1)
                carry = torch.lerp(carry.expand_as(v), torch.ones(()), leaking)
            of_v.addcmul_(quiet.mul_(carry), later)
            self._of_leak.addcmul_(later, leaking)
        if self._has_synapse:
            self.of_current[:, step] = of_v
            if not is_last:
                self.of_current[:, step].addcmul_(self.of_current[:, step + 1], trace.synapse_decay)

    def pass_to(self, sources: dict[str, Tensor], steps: range) -> None:
        for source, lag, columns in self.trace.blocks:
            if source in sources and (start := max(steps.start, lag)) < steps.stop:
                gradient = self.of_current[:, start : steps.stop]
                heard = sources[source][:, start - lag : steps.stop - lag]
                weights = self.trace.weights[:, columns]
                if heard.is_contiguous():
                    heard.view(-1, heard.shape[2]).addmm_(gradient.flatten(0, 1), weights)
                else:
                    heard += gradient @ weights

    def of_weights(self, rasters: dict[str, Raster]) -> Tensor:
        parts = []
        for source, lag, columns in self.trace.blocks:
            if source is None:
                parts.append(self.of_current[:, lag:].sum(dim=(0, 1))[None])
            else:
                parts.append(self._at_spikes(rasters[source], lag, columns.stop - columns.start))
        return torch.cat(parts).T

    def _at_spikes(self, raster: Raster, lag: int, n_cells: int) -> Tensor:
        """[cell, neuron]: the sum over each cell's spikes. They are few, so it beats a product."""
        heard = raster.steps + lag < raster.n_steps
        cells, moments = (
            raster.cells[heard],
            (raster.samples * raster.n_steps + raster.steps)[heard],
        )
        moments = torch.from_numpy(moments[stable_order(cells)] + lag)
        firsts = torch.from_numpy(first_of_each(cells, n_cells)[:-1].astype(np.int64))
        return embedding_bag(moments, self.of_current.flatten(0, 1), firsts, mode="sum")

    def of_log_tau_m(self) -> Tensor:
        factor = 0.5 if self.trace.has_constant_leak else self._decay
        return self._of_leak.sum(dim=0) * self.trace.leak * factor


def back_through_time(
    traces: dict[str, Trace],
    rasters: dict[str, Raster],
    of_activity: dict[str, Tensor | None],
    input_sizes: dict[str, int],
) -> Gradients:
    """The layers are in the order in which input flows. Only these inputs get a gradient."""
    n_samples, n_steps, _ = next(iter(traces.values())).v.shape
    order = list(traces)
    sources = [(name, block.source) for name in traces for block in traces[name].blocks]
    has_loops = any(source in order[order.index(name) :] for name, source in sources)
    layers = {name: _Layer(traces[name], of_activity[name]) for name in traces}
    inputs = {name: torch.zeros(n_samples, n_steps, size) for name, size in input_sizes.items()}
    of_spikes = inputs | {name: layer.of_v for name, layer in layers.items()}
    # Without loops, each layer can go through all steps before the next one begins.
    windows = [range(n, n + 1) for n in range(n_steps)] if has_loops else [range(n_steps)]
    for steps in reversed(windows):
        for layer in reversed(layers.values()):
            for step in reversed(steps):
                layer.go_back(step)
            layer.pass_to(of_spikes, steps)
    return Gradients(
        {name: layer.of_weights(rasters) for name, layer in layers.items()},
        {name: layer.of_log_tau_m() for name, layer in layers.items()},
        inputs,
    )
