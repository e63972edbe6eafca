"""Takes gradients back through time, along what was recorded on the chip (Cramer et al. 2022).

The model behind them is a layer as it was programmed, in spans and in the graph's steps:

    current = synapse_decay * current + weights @ input
    v = decay * v + current

It knows nothing of the die. Its voltages are the recorded ones, which have the die's mismatch and
noise in them. Only where a reset or a floor hides a voltage does the model fill it in. A spike has
no derivative, and gets a surrogate that peaks at the threshold.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from ..arrays import Ints, first_of_each, stable_order
from ..nir_import.inputs import Raster
from .layers import Block

_SURROGATE_SLOPE = 3.0  # per span
_FLOOR_SLOPE = 2.0  # per typical jump
_FLOOR_MARGIN = 0.04  # spans, within which noise may have lifted a membrane off its floor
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


def _fading(distance: Tensor, slope: float) -> Tensor:
    """The surrogate derivative, from 1 at a distance of 0. It uses its argument up."""
    distance.mul_(slope).add_(1)
    return distance.mul_(distance).reciprocal_()


def _sums(rows: Ints, owners: Ints, n_owners: int, table: Tensor) -> Tensor:
    """For each owner, the sum of its rows of the table. Spikes are few, so it beats a product."""
    if (owners[1:] >= owners[:-1]).all():
        firsts = np.searchsorted(owners, np.arange(n_owners))
    else:
        rows, firsts = rows[stable_order(owners)], first_of_each(owners, n_owners)[:-1]
    return embedding_bag(torch.from_numpy(rows), table, torch.from_numpy(firsts), mode="sum")


class _Layer:
    """The gradients of one layer's voltage and current, which are filled in from the last step."""

    def __init__(
        self, trace: Trace, of_activity: Tensor | None, rasters: dict[str, Raster]
    ) -> None:
        self.trace, self._rasters = trace, rasters
        # It starts as the gradient of the activity, and becomes that of the voltage in place.
        self.of_v = trace.v.new_zeros(trace.v.shape)
        if of_activity is not None:
            self.of_v.add_(of_activity.float(), alpha=trace.range or 1.0)
        self._has_synapse = bool(trace.synapse_decay.max() > _NO_DECAY)
        self.of_current = torch.zeros_like(self.of_v) if self._has_synapse else self.of_v
        self._decay = torch.exp(-trace.leak)
        self._of_leak = trace.v.new_zeros(
            trace.v.shape[::2]
        )  # but for a factor, summed over the steps
        self._current = self._currents()
        if trace.has_constant_leak:
            self._typical_jump = float(self._current.square().mean().sqrt()) or 1.0

    def _arrivals(self, source: str, lag: int) -> tuple[Ints, Ints]:
        """For each spike that arrives in time: its cell, and its sample and step in one number."""
        raster = self._rasters[source]
        moments = raster.samples * raster.n_steps + raster.steps
        if lag == 0:
            return raster.cells, moments
        heard = raster.steps + lag < raster.n_steps
        return raster.cells[heard], moments[heard] + lag

    def _currents(self) -> Tensor:
        trace, (n_samples, n_steps, _) = self.trace, self.trace.v.shape
        parts = []
        for source, lag, columns in trace.blocks:
            weights = trace.weights[:, columns].T.contiguous()
            if source is None:
                parts.append(trace.v.new_zeros(trace.v.shape))
                parts[-1][:, lag:] = weights
            else:
                summed = _sums(*self._arrivals(source, lag), n_samples * n_steps, weights)
                parts.append(summed.view(trace.v.shape))
        current = sum(parts[1:], parts[0])
        for step in range(1, n_steps) if self._has_synapse else ():
            current[:, step].addcmul_(current[:, step - 1], trace.synapse_decay)
        return current

    def go_back(self, step: int) -> None:
        """One step at a time, since that much stays in the processor's cache."""
        trace, of_v, current = self.trace, self.of_v[:, step], self._current[:, step]
        v, fired = trace.v[:, step], trace.spikes[:, step].clamp(max=1)
        before = trace.v[:, step - 1] if step else torch.zeros_like(v)
        if trace.has_constant_leak:
            modelled, kept = before + current - trace.leak / 2, 1 - fired
        else:
            modelled, kept = torch.addcmul(current, before, self._decay), (1 - fired) * self._decay
        if trace.range is None:
            reached = torch.lerp(v, modelled.clamp(min=1), fired)
            of_v.mul_(_fading(reached.sub_(1).abs_(), _SURROGATE_SLOPE))
        is_last = step + 1 == trace.v.shape[1]
        if not is_last:
            of_v.addcmul_(kept, self.of_v[:, step + 1])
        if trace.has_constant_leak:
            self._stop_at_floor(
                of_v, modelled.neg_().clamp_(min=0).mul_(kept).mul_(v < _FLOOR_MARGIN)
            )
            self._of_leak += of_v
        else:
            self._of_leak.addcmul_(of_v, before)
        if self._has_synapse:
            self.of_current[:, step] = of_v
            if not is_last:
                self.of_current[:, step].addcmul_(self.of_current[:, step + 1], trace.synapse_decay)

    def _stop_at_floor(self, of_v: Tensor, depth: Tensor) -> None:
        """It can't go lower, and the deeper its input pushed, the less a little more helps."""
        of_v.masked_fill_((depth > 0) & (of_v > 0), 0)
        of_v.mul_(_fading(depth, _FLOOR_SLOPE / self._typical_jump))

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

    def of_weights(self) -> Tensor:
        parts = []
        for source, lag, columns in self.trace.blocks:
            if source is None:
                parts.append(self.of_current[:, lag:].sum(dim=(0, 1))[None])
            else:
                cells, moments = self._arrivals(source, lag)
                n_cells = columns.stop - columns.start
                parts.append(_sums(moments, cells, n_cells, self.of_current.flatten(0, 1)))
        return torch.cat(parts).T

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
    layers = {name: _Layer(traces[name], of_activity[name], rasters) for name in traces}
    inputs = {
        name: torch.zeros(n_samples, n_steps, size, dtype=torch.float32)
        for name, size in input_sizes.items()
    }
    of_spikes = inputs | {name: layer.of_v for name, layer in layers.items()}
    # Without loops, each layer can go through all steps before the next one begins.
    windows = [range(n, n + 1) for n in range(n_steps)] if has_loops else [range(n_steps)]
    for steps in reversed(windows):
        for layer in reversed(layers.values()):
            for step in reversed(steps):
                layer.go_back(step)
            layer.pass_to(of_spikes, steps)
    return Gradients(
        {name: layer.of_weights() for name, layer in layers.items()},
        {name: layer.of_log_tau_m() for name, layer in layers.items()},
        inputs,
    )
