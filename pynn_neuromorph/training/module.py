"""`ChipModule`: a NIR graph on a chip, as PyTorch expects a model to be."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..arrays import Floats
from ..errors import MappingError, MappingWarning
from ..mapper.report import MappingReport
from ..nir_import.description import describe
from ..nir_import.folding import BIAS
from ..nir_import.graph import flatten
from ..nir_import.inputs import Raster, read_inputs
from ..nir_import.network import warn_of_overflow
from ..nir_import.reading import read_graph
from ..nir_import.trained import Trained, given_options
from .batch import Batch, counts
from .bench import Bench
from .export import copied, trained_graph
from .fan_in import Synapses, are_same
from .folding import Key, Signal, trained_values
from .loop import Loop, Setting
from .options import Dies, split_options
from .state import LayerState

# Choosing the synapses anew takes a new mapping, so a large network does it less often.
_BATCHES_BETWEEN_CHOICES, _SYNAPSES_FOR_A_BATCH = 25, 250
_FIRST_EVALUATION = 1 << 40  # the number of its trial, which keeps its noise apart from training's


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

    batches: Tensor  # how many it has been trained on

    def __init__(self, graph: Any, chip: str, dt: float, **options: Any) -> None:
        super().__init__()
        if isinstance(graph, (str, os.PathLike)):
            graph = read_graph(graph)
        flatten(graph)  # which refuses what is no graph
        self._graph, earlier = copied(graph), Trained.of(graph)
        of_graph, of_setup = split_options(options)
        nodes = flatten(self._graph)
        # A graph that has been trained before goes on as it was. Its ranges go on following it.
        inherited = earlier.options_for(nodes) if earlier else {}
        ranges = inherited.pop("readout_range", {})
        if earlier and earlier.chip == chip:
            of_setup.setdefault("timestep", earlier.timestep)
        self._graph_options = inherited | given_options(**of_graph)
        description = describe(nodes, dt, **self._graph_options)
        self._dies = Dies(of_setup)
        self._loop = loop = Loop(description, chip, self._dies.setup_options)

        self._names: dict[Key, str] = {}
        for (node, key), values in trained_values(description.nodes).items():
            self._names[node, key] = name = _attribute(node, key)
            self.register_parameter(
                name, torch.nn.Parameter(torch.tensor(values, dtype=torch.get_default_dtype()))
            )
        self.log_tau_m = torch.nn.Parameter(torch.zeros(loop.biases.n_groups))
        self.register_buffer("batches", torch.tensor(0))
        self._states = {
            layer.name: LayerState(layer, ranges.get(layer.name)) for layer in loop.layers
        }
        for name, state in self._states.items():
            self.add_module(_attribute(name, "state"), state)
        self._evaluations = 0
        self._activity: dict[str, Tensor] = {}

        bench = self._find_room()
        departures = [*bench.notes, *loop.biases.notes, *loop.fan_in.notes(self._synapses())]
        if loop.options.strict and departures:
            raise MappingError(f"strict=True, but: {' '.join(departures)}")
        self.notes = [*description.notes, *description.doubts, *departures]
        for note in self.notes:
            warnings.warn(note, MappingWarning, stacklevel=2)
        bench.backend.sim.run(0.0)  # which tells of the mapping's deviations, or refuses them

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
        inputs = read_inputs(x, folded.input_shapes, loop.step_ms)
        signals = loop.folding(self._values())
        matrices = {layer.name: layer.matrix(signals[layer.name]) for layer in loop.layers}
        if self.training and torch.is_grad_enabled():
            batch = self._train_on(inputs, loop.in_nanoamps(matrices))
        else:
            batch = self._evaluate(inputs, loop.in_nanoamps(matrices))
        given = x if isinstance(x, Mapping) else dict.fromkeys(inputs, x)
        with_gradients = {
            name: own.reshape(*own.shape[:2], -1)
            for name, own in given.items()
            if isinstance(own, Tensor) and own.requires_grad
        }
        self._activity = batch.with_gradients(self.log_tau_m, matrices, with_gradients)
        outputs = {
            name: _output(signals[name], self._activity | with_gradients, inputs, size)
            for name, size in folded.output_sizes.items()
        }
        return outputs if len(outputs) > 1 else outputs.popitem()[1]

    def activity(self, name: str) -> Tensor:
        """A layer's spike counts or voltages in the last batch, as `[sample, step, neuron]`.

        They have gradients, so a loss can keep the neurons from firing too much.
        """
        if name not in (known := self._states):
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
        return trained_graph(
            self._graph, self._loop, values, setting, self._graph_options, self._dies.chip_seed
        )

    def get_mapping(self) -> MappingReport:
        """How the network lies on the chips with its present parameters."""
        return self._loop.lay_out(self._setting(self._weights())).backend.sim.get_mapping()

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

    def _weights(self) -> dict[str, Floats]:
        loop = self._loop
        signals = loop.folding(self._values())
        return loop.in_nanoamps({own.name: own.matrix(signals[own.name]) for own in loop.layers})

    def _synapses(self) -> dict[str, Synapses]:
        return {name: state.chosen() for name, state in self._states.items()}

    def _setting(
        self, weights: dict[str, Floats], synapses: dict[str, Synapses] | None = None
    ) -> Setting:
        loop, log_tau_m = self._loop, self.log_tau_m.detach().cpu().double().numpy()
        for name, own in loop.biases.by_layer(log_tau_m[loop.biases.group]).items():
            if not np.isfinite(own).all():
                raise ValueError(_not_finite(f"{loop.description.nodes[name]}: its log_tau_m"))
        ranges = {name: state.needed_range() for name, state in self._states.items()}
        return loop.setting(weights, synapses or self._synapses(), log_tau_m, ranges)

    # Batches

    def _train_on(self, inputs: dict[str, Raster], weights: dict[str, Floats]) -> Batch:
        for state in self._states.values():
            state.begin_batch()
        self._choose_synapses(weights)
        setting, number = self._setting(weights), int(self.batches) + 1
        batch = Batch(self._loop, setting, inputs, number, self._dies.for_batch(number))
        self.batches.fill_(number)
        for layer in self._loop.layers:
            rates, peak = layer.rates(batch.spikes), batch.peak(layer.name)
            self._states[layer.name].end_batch(number, rates, peak)
        return batch

    def _evaluate(self, inputs: dict[str, Raster], weights: dict[str, Floats]) -> Batch:
        """It changes nothing about the training."""
        self._evaluations += 1
        trial, die = _FIRST_EVALUATION + self._evaluations, self._dies.for_evaluation
        batch = Batch(self._loop, self._setting(weights), inputs, trial, die)
        for layer in self._loop.layers:
            if layer.cells.is_readout:
                warn_of_overflow(layer.name, batch.spikes[layer.name])
        return batch

    # Which synapses exist

    def _find_room(self) -> Bench:
        weights, fan_in = self._weights(), self._loop.fan_in
        while True:
            try:
                return self._take(weights, fan_in.choose(weights))
            except MappingError:
                if not fan_in.shrink():
                    raise

    def _choose_synapses(self, weights: dict[str, Floats]) -> None:
        synapses, batches = self._synapses(), int(self.batches)
        count = sum(np.count_nonzero(own) for own in synapses.values())
        if batches and batches % max(_BATCHES_BETWEEN_CHOICES, count // _SYNAPSES_FOR_A_BATCH) == 0:
            importance = {k: state.importance(weights[k]) for k, state in self._states.items()}
            chosen = self._loop.fan_in.choose(importance, synapses)
            if not are_same(chosen, synapses):
                with suppress(MappingError):  # then the present choice stays
                    self._take(weights, chosen)

    def _take(self, weights: dict[str, Floats], synapses: dict[str, Synapses]) -> Bench:
        bench = self._loop.lay_out(self._setting(weights, synapses))
        for name, own in synapses.items():
            self._states[name].choose(own)
        return bench


def _attribute(node: str, key: str) -> str:
    """torch keeps the dot for its own nesting."""
    return f"{node.replace('.', '/')}_{key}"


def _not_finite(owner: str) -> str:
    return f"{owner} is no longer finite. Check the loss, or lower the learning rate."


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
            own = counts(inputs[source], size if matrix is None else matrix.shape[1]).to(like)
        own = own if matrix is None else own @ matrix.to(like).T
        if lag:
            own = torch.nn.functional.pad(own, (0, 0, lag, 0))[:, : like.shape[1]]
        total = own if total is None else total + own
    assert total is not None
    return total
