"""`ChipModule`: a NIR graph on a chip, as PyTorch expects a model to be."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ..errors import MappingError, MappingWarning
from ..mapper.report import MappingReport
from ..nir_import.description import describe
from ..nir_import.folding import BIAS
from ..nir_import.graph import flatten
from ..nir_import.inputs import Raster, read_inputs
from ..nir_import.network import warn_of_overflow
from ..nir_import.reading import read_graph
from ..nir_import.trained import Trained, given_options
from .export import copied, trained_graph
from .fan_in import Synapses
from .folding import Key, Signal, trained_values
from .gradients import back_through_time
from .loop import Loop, Setting, are_same
from .options import Dies, split_options

# Choosing the synapses anew takes a new mapping, so a large network does it less often.
_BATCHES_BETWEEN_CHOICES, _SYNAPSES_FOR_A_BATCH = 25, 250
_FIRST_EVALUATION = 1 << 40  # the number of its trial, which keeps its noise apart from training's
_HEADROOM = 1.1  # a read-out's range, over the highest voltage of late
_MEMORY = 0.998  # of that voltage, from one batch to the next
_AFTER_OVERFLOW = 1.05  # of its range: where a read-out that fired is taken to have been heading


class ChipModule(torch.nn.Module):
    """A NIR graph that runs on an emulated chip, and has gradients.

    The forward pass rounds the parameters onto the chip, and runs on the die with all its effects.
    The backward pass uses surrogate gradients on the recorded spikes and membranes.

    Parameters
    ----------
    graph
        A `nir.NIRGraph` or the path of a NIR file: dense, convolutional or recurrent.
    chip
        A name, such as "dls_full".
    dt
        The graph's step, as in `from_nir`.
    **options
        Those of `setup()` and of `from_nir`. Without `chips`, the graph gets the fewest that have
        enough neurons. `chip_seed="any"` trains on a new die in each batch, and evaluates on die 0.
        `threads` is torch's number by default.

    Attributes
    ----------
    notes : list of str
        Each way in which what is trained departs from the graph. Each is also a `MappingWarning`.

    Raises
    ------
    MappingError
        The graph can't go on the chips.
    ValueError
        Its shapes or numbers are wrong.
    """

    def __init__(self, graph: Any, chip: str, dt: float, **options: Any) -> None:
        super().__init__()
        if isinstance(graph, (str, os.PathLike)):
            graph = read_graph(graph)
        flatten(graph)  # which refuses what is no graph
        self._graph, earlier = copied(graph), Trained.of(graph)
        of_graph, of_setup = split_options(options)
        kept = {
            k: v for k, v in (earlier.options if earlier else {}).items() if k != "readout_range"
        }
        self._graph_options = kept | given_options(**of_graph)
        description = describe(flatten(self._graph), dt, **self._graph_options)
        self._dies = Dies(of_setup)
        self._loop = loop = Loop(description, chip, self._dies.setup_options)
        self._names: dict[Key, str] = {}
        for (node, key), values in trained_values(description.nodes).items():
            self._names[node, key] = name = _attribute(node, key)
            self.register_parameter(name, torch.nn.Parameter(torch.tensor(values).float()))
        self.log_tau_m = torch.nn.Parameter(torch.zeros(loop.biases.n_groups))
        self.register_buffer("batches", torch.tensor(0))
        for layer in loop.layers:
            self.register_buffer(
                _attribute(layer.name, "synapses"), torch.tensor(np.array([layer.joined] * 2))
            )
            if layer.cells.is_readout:
                self.register_buffer(_attribute(layer.name, "peak"), torch.full((2,), torch.nan))
        self._evaluations = 0
        self._activity: dict[str, Tensor] = {}
        bench = self._find_room()
        self.notes = [*description.notes, *description.doubts, *bench.notes, *loop.biases.notes]
        self.notes += loop.fan_in.notes(self._synapses())
        for note in self.notes:
            warnings.warn(note, MappingWarning, stacklevel=2)
        loop.backend.sim.run(0.0)  # which tells of the mapping's deviations, or refuses them

    def forward(self, x: Any) -> Any:
        """Run a batch, each sample from rest.

        Parameters
        ----------
        x
            Whole spike counts as `[sample, step, *input shape]`. A graph with several inputs takes
            a dictionary by name.

        Returns
        -------
        torch.Tensor
            `[sample, step, output]`: spike counts, or a read-out's voltage. A graph with several
            outputs gives a dictionary.
        """
        loop, folded = self._loop, self._loop.description.folded
        step_ms = loop.options.timestep * loop.description.substeps
        inputs = read_inputs(x, folded.input_shapes, step_ms)
        given = x if isinstance(x, Mapping) else dict.fromkeys(inputs, x)
        signals = loop.folding(self._values())
        matrices = {layer.name: layer.matrix(signals[layer.name]) for layer in loop.layers}
        weights = loop.in_nanoamps(matrices)
        learns = self.training and torch.is_grad_enabled()
        if learns:
            self._adapt(weights)
        setting = self._setting(weights)
        trial, die = self._next_trial(learns)
        tensors = {k: v for k, v in given.items() if isinstance(v, Tensor) and v.requires_grad}
        batch = _Batch(loop, setting, inputs, trial, die, list(tensors), torch.is_grad_enabled())
        flat = [own.reshape(*own.shape[:2], -1) for own in tensors.values()]
        activity = _OnChip.apply(batch, self.log_tau_m, *matrices.values(), *flat)
        self._activity = dict(zip(matrices, activity))
        for name in batch.peaks:
            if learns:
                self._note_peak(name, batch.peaks[name] * setting.weights[name].range)
            else:
                warn_of_overflow(name, batch.spikes[name])
        heard = self._activity | dict(zip(tensors, flat))
        outputs = {
            name: _output(signals[name], heard, inputs, folded.output_sizes[name])
            for name in folded.outputs
        }
        return outputs if len(outputs) > 1 else outputs.popitem()[1]

    def activity(self, name: str) -> Tensor:
        """A layer's spike counts or voltages in the last batch, as `[sample, step, neuron]`.

        They have gradients, so a loss can keep the neurons from firing too much.
        """
        known = [layer.name for layer in self._loop.layers]
        if name not in known:
            raise KeyError(
                f"the graph has no neurons {name!r}. It has: {', '.join(map(repr, known))}."
            )
        if not self._activity:
            raise ValueError("the module has no results yet. Call it with a batch first.")
        return self._activity[name]

    def to_nir(self) -> Any:
        """The trained graph. After the same `setup()`, `from_nir` runs it as this module does."""
        with torch.no_grad():
            values = {key: own.cpu().numpy() for key, own in self._values().items()}
            setting = self._setting(self._weights())
        return trained_graph(self._graph, self._loop, values, setting, self._graph_options)

    def get_mapping(self) -> MappingReport:
        """How the network lies on the chips with its present parameters."""
        self._loop.lay_out(self._setting(self._weights()))
        return self._loop.backend.sim.get_mapping()

    def extra_repr(self) -> str:
        layers = ", ".join(f"{layer.name!r} ({layer.size})" for layer in self._loop.layers)
        return f"{self._loop.chip.name}: {layers}"

    def __getstate__(self) -> dict[str, Any]:
        """The last batch's activity is part of a graph of gradients, which can't be copied."""
        return dict(vars(self)) | {"_activity": {}}

    # The parameters

    def _values(self) -> dict[Key, Tensor]:
        values = {key: self.get_parameter(name).cpu() for key, name in self._names.items()}
        for (node, key), own in values.items():
            if not own.sum().isfinite() and not own.isfinite().all():
                raise ValueError(_not_finite(f"{self._loop.description.nodes[node]}: its {key}"))
        return values

    def _weights(self) -> dict[str, np.ndarray]:
        loop = self._loop
        signals = loop.folding(self._values())
        return loop.in_nanoamps({own.name: own.matrix(signals[own.name]) for own in loop.layers})

    def _buffer(self, layer: str, key: str) -> Tensor:
        return self.get_buffer(_attribute(layer, key))

    def _synapses(self) -> dict[str, Synapses]:
        names = (layer.name for layer in self._loop.layers)
        return {
            name: Synapses(*self._buffer(name, "synapses").cpu().numpy().copy()) for name in names
        }

    def _setting(
        self, weights: dict[str, np.ndarray], synapses: dict[str, Synapses] | None = None
    ) -> Setting:
        loop, log_tau_m = self._loop, self.log_tau_m.detach().cpu().double().numpy()
        for name, own in loop.biases.by_layer(log_tau_m[loop.biases.group]).items():
            if not np.isfinite(own).all():
                raise ValueError(_not_finite(f"{loop.description.nodes[name]}: its log_tau_m"))
        readouts = (layer.name for layer in loop.layers if layer.cells.is_readout)
        ranges = {name: _HEADROOM * float(self._buffer(name, "peak")[0]) for name in readouts}
        return loop.setting(weights, synapses or self._synapses(), log_tau_m, ranges)

    # What follows the training, as a batch norm's statistics do

    def _find_room(self) -> Any:
        weights, fan_in = self._weights(), self._loop.fan_in
        while True:
            try:
                return self._take(weights, fan_in.choose(weights))
            except MappingError:
                if fan_in.lacks_neurons or not fan_in.shrink():
                    raise

    def _take(self, weights: dict[str, np.ndarray], synapses: dict[str, Synapses]) -> Any:
        bench = self._loop.lay_out(self._setting(weights, synapses))
        for name, own in synapses.items():
            self._buffer(name, "synapses").copy_(torch.from_numpy(np.array(own)))
        return bench

    def _adapt(self, weights: dict[str, np.ndarray]) -> None:
        """Before a batch and not after it, so that `to_nir()` gives what was last run."""
        for layer in self._loop.layers:
            if layer.cells.is_readout:
                peak = self._buffer(layer.name, "peak")
                peak[0] = peak[1]
        synapses, batches = self._synapses(), int(self.get_buffer("batches"))
        count = sum(np.count_nonzero(own) for own in synapses.values())
        if batches and batches % max(_BATCHES_BETWEEN_CHOICES, count // _SYNAPSES_FOR_A_BATCH) == 0:
            chosen = self._loop.fan_in.choose(weights, synapses)
            if not are_same(chosen, synapses):
                with suppress(MappingError):  # then the present choice stays
                    self._take(weights, chosen)

    def _note_peak(self, name: str, seen: float) -> None:
        """The buffer has the peak that is in use, and the one for the next batch."""
        peak, batches = self._buffer(name, "peak"), int(self.get_buffer("batches"))
        memory = min(_MEMORY, 1 - 1 / batches)  # the first batches say little of the later ones
        peak[1] = float(np.fmax(seen, memory * float(peak[0])))

    def _next_trial(self, learns: bool) -> tuple[int, int]:
        """Its number and its die. Evaluating changes nothing about the training."""
        if not learns:
            self._evaluations += 1
            return _FIRST_EVALUATION + self._evaluations, self._dies.for_evaluation
        batches = self.get_buffer("batches")
        batches += 1
        return int(batches), self._dies.for_batch(int(batches))


class _Batch:
    """One run on the chip, and what it leaves for the backward pass."""

    def __init__(
        self,
        loop: Loop,
        setting: Setting,
        inputs: dict[str, Raster],
        trial: int,
        die: int,
        inputs_with_gradients: list[str],
        needs_gradients: bool,
    ) -> None:
        self.loop, self.setting, self.inputs_with_gradients = loop, setting, inputs_with_gradients
        watched = [own for own in loop.layers if needs_gradients or own.cells.is_readout]
        recording = loop.run(setting, inputs, [layer.name for layer in watched], trial, die)
        self.spikes = inputs | recording.spikes
        counts = {own.name: _counts(self.spikes[own.name], own.size) for own in loop.layers}
        self.traces = {
            own.name: loop.trace(own, setting, recording.v[own.name], counts[own.name])
            for own in watched
        }
        self.peaks: dict[str, float] = {}  # of the read-outs, in spans
        self.activity = []
        for layer in loop.layers:
            trace = self.traces.get(layer.name)
            if trace is None or trace.range is None:
                self.activity.append(counts[layer.name])
                continue
            self.activity.append(trace.v * trace.range + torch.tensor(layer.cells.rest).float())
            has_fired = len(self.spikes[layer.name].cells) > 0
            highest = float(trace.v.max()) if trace.v.numel() else 0.0
            self.peaks[layer.name] = _AFTER_OVERFLOW if has_fired else highest


class _OnChip(torch.autograd.Function):
    """From `log_tau_m`, each layer's matrix and some inputs, to each layer's activity."""

    @staticmethod
    def forward(context: Any, batch: _Batch, *tensors: Tensor) -> tuple[Tensor, ...]:
        context.batch, context.like = batch, [(own.dtype, own.device, own.shape) for own in tensors]
        context.set_materialize_grads(False)
        # Other tensors than the batch's own, which would else be kept alive by their own history.
        return tuple(own.detach().to(tensors[0]) for own in batch.activity)

    @staticmethod
    @once_differentiable
    def backward(context: Any, *of_activity: Tensor | None) -> tuple[Tensor | None, ...]:
        batch: _Batch = context.batch
        loop, names = batch.loop, batch.inputs_with_gradients
        sizes = {name: like[2][2] for name, like in zip(names[::-1], context.like[::-1])}
        given = {k: g if g is None else g.cpu() for k, g in zip(batch.traces, of_activity)}
        found = back_through_time(batch.traces, batch.spikes, given, sizes)
        of_log_tau_m = torch.zeros(loop.biases.n_groups).index_add_(
            0, torch.from_numpy(loop.biases.group), torch.cat(list(found.log_tau_m.values()))
        )
        of_matrices = [
            loop.weight_gradient(own, batch.setting.weights[own.name], found.weights[own.name])
            for own in loop.layers
        ]
        gradients = [of_log_tau_m, *of_matrices, *(found.inputs[name] for name in names)]
        return None, *(
            g.to(device, dtype) for g, (dtype, device, _) in zip(gradients, context.like)
        )


def _attribute(node: str, key: str) -> str:
    """torch keeps the dot for its own nesting."""
    return f"{node.replace('.', '/')}_{key}"


def _not_finite(owner: str) -> str:
    return f"{owner} is no longer finite. Check the loss, or lower the learning rate."


def _counts(raster: Raster, n_cells: int) -> Tensor:
    counts = torch.zeros(raster.n_samples, raster.n_steps, n_cells)
    places = torch.from_numpy(raster.places(n_cells))
    counts.view(-1).index_add_(0, places, torch.ones(len(places)))
    return counts


def _output(
    signal: Signal, activity: dict[str, Tensor], inputs: dict[str, Raster], size: int
) -> Tensor:
    """Linear nodes after the last neurons are worked out here, on the host."""
    like = next(iter(activity.values()))
    total = None
    for (source, lag), matrix in signal.items():
        if source is BIAS:
            own = like.new_ones(*like.shape[:2], 1)
        elif source in activity:
            own = activity[source]
        else:
            own = _counts(inputs[source], size if matrix is None else matrix.shape[1]).to(like)
        own = own if matrix is None else own @ matrix.to(like).T
        if lag:
            own = torch.nn.functional.pad(own, (0, 0, lag, 0))[:, : like.shape[1]]
        total = own if total is None else total + own
    assert total is not None
    return total
