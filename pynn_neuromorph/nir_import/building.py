"""`from_nir`: checks a whole graph, and then makes its populations and projections."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyNN.parameters import simplify

from ..arrays import Floats, Ints
from ..errors import MappingWarning
from ..events.checks import amount, whole_number
from .backend import Backend
from .cells import REST_MV, Cells, Choices, design_cells
from .folding import BIAS, Folded, fold
from .graph import flatten
from .network import NirNetwork
from .neurons import EXPORTERS, likely_exporter, read_neurons
from .reading import read_graph
from .schedule import Schedule

RESETS = ("value", "subtract")
_MOST_SUBSTEPS = 10_000


def from_nir(
    source: str | os.PathLike[str] | Any,
    sim: Any,
    dt: float,
    *,
    substeps: int = 1,
    exporter: str | None = None,
    reset: str | Mapping[str, str] = "value",
    refractory: int | Mapping[str, int] = 0,
    readout_range: float | Mapping[str, float] | None = None,
) -> NirNetwork:
    """Build a NIR graph from PyNN's standard cells and synapses. Call `sim.setup()` first.

    The last three options are one value for all layers, or a dictionary by the layers' names.

    Parameters
    ----------
    source
        The path of a NIR file, or a `nir.NIRGraph`.
    sim
        A PyNN backend, such as `pynn_neuromorph.dls_full` or `pyNN.nest`.
    dt
        The step with which the graph was trained, in its own unit of time: 1e-4 for snnTorch,
        1e-6 for Norse 1.1, and 1 for Sinabs.
    substeps
        How many time steps of `sim` make one step of the graph.
    exporter
        "norse" and "rockpool" step their neurons as those tools do, and "nir" by NIR's equations.
        By default this is told from each node's numbers.
    reset
        "value" goes to the node's `v_reset`. "subtract" is for neurons that were trained to
        subtract their threshold, which NIR can't express, and which a chip can only come near.
    refractory
        For how many steps after a spike a neuron ignores its input.
    readout_range
        How far from rest the neurons that don't spike will go, in the graph's voltage. The
        default is the farthest that they can, which leaves them little signal against the noise.

    Returns
    -------
    NirNetwork
        Its `run(x)` runs a batch, and its `layers` and `projections` are PyNN's objects.

    Raises
    ------
    ValueError
        The file is damaged or too new, or the graph's shapes or numbers are wrong.
    MappingError
        A node has no counterpart, or the graph is past the limits on size.
    """
    backend, dt = Backend(sim), amount("dt", dt, positive=True)
    if whole_number("substeps", substeps) > _MOST_SUBSTEPS:
        raise ValueError(f"substeps must be at most {_MOST_SUBSTEPS}, not {substeps}.")
    if exporter is not None and exporter not in EXPORTERS:
        raise ValueError(f"unknown exporter {exporter!r}. Use one of: {', '.join(EXPORTERS)}.")
    nodes = flatten(read_graph(source) if isinstance(source, (str, os.PathLike)) else source)
    folded = fold(nodes, dt)
    choices = _choices(list(folded.heard), int(substeps), reset, refractory, readout_range)
    schedule, cells = Schedule(int(substeps), backend), {}
    for name in folded.shapes.keys() - folded.heard.keys():
        schedule.add_source(name)
    for name, heard in folded.heard.items():
        node, shape = nodes[name], folded.shapes[name]
        origin = exporter or likely_exporter(node, shape, dt, folded.notes)
        neurons = read_neurons(node, shape, dt, origin)
        cells[name] = design_cells(neurons, heard, choices[name], backend)
        schedule.add_layer(name, heard, cells[name].phase)
    wirings = list(_wirings(folded, cells, schedule))
    notes = [*folded.notes, *_subtraction_note(cells, choices), *schedule.notes]
    with backend.on_grid(notes):  # only now, so that a refused graph leaves nothing behind
        populations = _populations(sim, folded, cells, wirings)
    projections = _projections(backend, populations, wirings)
    for note in notes:
        warnings.warn(note, MappingWarning, stacklevel=2)
    return NirNetwork(folded, cells, schedule, populations, projections, notes)


def _choices(
    layers: list[str], substeps: int, reset: Any, refractory: Any, readout_range: Any
) -> dict[str, Choices]:
    def by_layer(option: str, value: Any, default: Any) -> list[Any]:
        if not isinstance(value, Mapping):
            return [value] * len(layers)
        for name in value:
            if name not in layers:
                known = ", ".join(map(repr, layers))
                raise ValueError(f"{option} names {name!r}, but the graph's neurons are: {known}.")
        return [value.get(name, default) for name in layers]

    choices = {}
    for name, own_reset, pause, reach in zip(
        layers,
        by_layer("reset", reset, "value"),
        by_layer("refractory", refractory, 0),
        by_layer("readout_range", readout_range, None),
    ):
        if own_reset not in RESETS:
            raise ValueError(f"unknown reset {own_reset!r}. Use one of: {', '.join(RESETS)}.")
        choices[name] = Choices(
            substeps,
            own_reset == "subtract",
            whole_number("refractory", pause, least=0),
            None if reach is None else amount("readout_range", reach, positive=True),
        )
    return choices


def _subtraction_note(cells: dict[str, Cells], choices: dict[str, Choices]) -> Iterator[str]:
    names = [name for name in cells if choices[name].subtracts and not cells[name].is_readout]
    if names:
        yield (
            f"A reset goes to a fixed voltage, so the neurons of {', '.join(map(repr, names))} "
            "keep an estimate of their mean overshoot in place of each spike's own. Three or more "
            "substeps come nearer to subtraction."
        )


@dataclass(frozen=True)
class _Wiring:
    """The synapses from one layer to another. Weights are in nA, and delays in time steps."""

    source: str | None
    target: str
    through: frozenset[str]
    cells: Ints
    targets: Ints
    weights: Floats
    delays: Ints


def _wirings(folded: Folded, cells: dict[str, Cells], schedule: Schedule) -> Iterator[_Wiring]:
    for target, heard in folded.heard.items():
        own = cells[target]
        for source, part in heard.items():
            sources, targets, lags, weights = part.as_list()
            if len(weights):
                delays = schedule.delays(source, target, lags)
                weights = weights * own.weight_scale[targets]
                yield _Wiring(source, target, part.through, sources, targets, weights, delays)
        if len(driven := np.flatnonzero(own.drift_weight)):
            zeros = np.zeros(len(driven), dtype=np.int64)
            weights, delays = own.drift_weight[driven], schedule.delays(BIAS, target, zeros)
            yield _Wiring(BIAS, target, frozenset(), zeros, driven, weights, delays)


def _populations(
    sim: Any, folded: Folded, cells: dict[str, Cells], wirings: list[_Wiring]
) -> dict[str | None, Any]:
    populations: dict[str | None, Any] = {}
    if any(wiring.source is BIAS for wiring in wirings):
        populations[BIAS] = sim.Population(1, sim.SpikeSourceArray(), label="bias")
    for name, shape in folded.shapes.items():
        size = math.prod(shape)
        if name not in cells:
            populations[name] = sim.Population(size, sim.SpikeSourceArray(), label=name)
            continue
        parameters = {key: simplify(value) for key, value in cells[name].parameters.items()}
        populations[name] = layer = sim.Population(
            size, sim.IF_curr_exp(**parameters), initial_values={"v": REST_MV}, label=name
        )
        layer.record(["spikes", "v"] if cells[name].is_readout else "spikes")
    return populations


def _projections(
    backend: Backend, populations: dict[str | None, Any], wirings: list[_Wiring]
) -> dict[str, list[Any]]:
    """Each is listed under the layer that it leads to, and under each node that it stands for."""
    sim, projections = backend.sim, dict[str, list[Any]]()
    for wiring in wirings:
        pre, post = populations[wiring.source], populations[wiring.target]
        delays = wiring.delays * backend.timestep
        rows = np.column_stack([wiring.cells, wiring.targets, wiring.weights, delays])
        for receptor, sign in (("excitatory", 1), ("inhibitory", -1)):
            own = rows[sign * wiring.weights > 0]
            if len(own) == 0:
                continue
            projection = sim.Projection(
                pre,
                post,
                sim.FromListConnector(own),
                sim.StaticSynapse(delay=float(own[0, 3])),
                receptor_type=receptor,
                label=f"{pre.label} → {post.label}, {receptor}",
            )
            for name in (*sorted(wiring.through), wiring.target):
                projections.setdefault(name, []).append(projection)
    return projections
