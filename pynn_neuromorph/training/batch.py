"""One batch on the chip, as a function that torch can take gradients through."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ..nir_import.inputs import Raster
from .gradients import back_through_time
from .loop import Loop, Setting

_AFTER_OVERFLOW = 1.05  # spans: where a read-out that fired is taken to have been heading


def counts(raster: Raster, n_cells: int) -> Tensor:
    """As [sample, step, cell]."""
    total = torch.zeros(raster.n_samples, raster.n_steps, n_cells, dtype=torch.float32)
    places = torch.from_numpy(raster.places(n_cells))
    total.view(-1).index_add_(0, places, total.new_ones(len(places)))
    return total


class Batch:
    """It runs as it is made, and keeps what the backward pass needs."""

    def __init__(
        self, loop: Loop, setting: Setting, inputs: dict[str, Raster], trial: int, die: int
    ) -> None:
        self.loop, self.setting = loop, setting
        watched = [own for own in loop.layers if torch.is_grad_enabled() or own.cells.is_readout]
        recording = loop.run(setting, inputs, [layer.name for layer in watched], trial, die)
        self.spikes = inputs | recording.spikes
        self.activity = {own.name: counts(self.spikes[own.name], own.size) for own in loop.layers}
        self.traces = {
            own.name: loop.trace(own, setting, recording.v[own.name], self.activity[own.name])
            for own in watched
        }
        for layer in watched:
            if (trace := self.traces[layer.name]).range is not None:
                rest = torch.tensor(layer.cells.rest, dtype=torch.float32)
                self.activity[layer.name] = trace.v * trace.range + rest

    def peak(self, name: str) -> float:
        """A read-out's highest voltage above rest, in the graph's unit. Else NaN."""
        trace = self.traces[name]
        if trace.range is None or not trace.v.numel():
            return np.nan
        has_fired = len(self.spikes[name].cells) > 0
        return trace.range * (_AFTER_OVERFLOW if has_fired else float(trace.v.max()))

    def with_gradients(
        self, log_tau_m: Tensor, matrices: dict[str, Tensor], inputs: dict[str, Tensor]
    ) -> dict[str, Tensor]:
        """Each layer's activity, tied to the tensors from which it came."""
        tensors = (log_tau_m, *matrices.values(), *inputs.values())
        sizes = {name: own.shape[2] for name, own in inputs.items()}
        return dict(zip(self.activity, _OnChip.apply(self, sizes, *tensors)))


class _OnChip(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, batch: Batch, input_sizes: dict[str, int], *tensors: Tensor
    ) -> tuple[Tensor, ...]:
        context.batch, context.input_sizes = batch, input_sizes
        context.kinds = [(own.device, own.dtype) for own in tensors]
        context.set_materialize_grads(False)
        # Copies, since a caller may change them in place, and the backward pass reads the spikes.
        return tuple(own.to(tensors[0], copy=True) for own in batch.activity.values())

    @staticmethod
    @once_differentiable
    def backward(context: Any, *of_activity: Tensor | None) -> tuple[Tensor | None, ...]:
        batch: Batch = context.batch
        loop = batch.loop
        given = {k: g if g is None else g.cpu() for k, g in zip(batch.activity, of_activity)}
        found = back_through_time(batch.traces, batch.spikes, given, context.input_sizes)
        of_neurons = torch.cat(list(found.log_tau_m.values())).numpy()
        of_log_tau_m = torch.from_numpy(loop.biases.gradient(of_neurons))
        of_matrices = [
            loop.weight_gradient(own, batch.setting.weights[own.name], found.weights[own.name])
            for own in loop.layers
        ]
        gradients = [of_log_tau_m, *of_matrices, *found.inputs.values()]
        return None, None, *(own.to(*kind) for own, kind in zip(gradients, context.kinds))
