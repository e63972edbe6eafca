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
from .exporters import Exporter
from .folding import BIAS, Folded, fold, refuse_analog_input
from .graph import Node, flatten
from .network import NirNetwork
from .neurons import READOUT_KINDS, RESETS, read_neurons
from .origin import Origin
from .reading import read_graph
from .schedule import Schedule

_MOST_SUBSTEPS = 10_000


def from_nir(
    source: str | os.PathLike[str] | Any,
    sim: Any,
    dt: float,
    *,
    substeps: int = 1,
    exporter: str | None = None,
    reset: str | Mapping[str, str] | None = None,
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
        1e-3 for Norse (1e-6 up to its version 1.1), and 1 for Sinabs and Spyx.
    substeps
        How many time steps of `sim` make one step of the graph.
    exporter
        The tool whose neurons the graph stands for: "snntorch", "norse", "rockpool", "sinabs",
        "spyx", "spikingjelly", "lava-dl" or "hxtorch"; or "nir" for NIR's own equations. By
        default this is told from the numbers, with a warning where they leave a doubt.
    reset
        "value" goes to the node's `v_reset`. "subtract" is for neurons that were trained to
        subtract their threshold, which NIR can't express, and which a chip can only come near.
        "none" makes a last layer a read-out of its voltage. The default is "subtract" for
        Rockpool, Sinabs and Spyx, and else "value".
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
    nodes = flatten(read_graph(source) if isinstance(source, (str, os.PathLike)) else source)
    origin = Origin(nodes, dt, exporter)
    origin.mend_wiring(nodes)
    tools = origin.exporters
    choices = _choices(tools, int(substeps), reset, refractory, readout_range)
    resets = {name: own.reset for name, own in choices.items()}
    folded = fold(nodes, dt, origin.late_layers())
    refuse_analog_input(folded, nodes, resets)
    schedule, cells = Schedule(int(substeps), backend), {}
    for name in folded.shapes.keys() - folded.heard.keys():
        schedule.add_source(name)
    for name, heard in folded.heard.items():
        shape = folded.shapes[name]
        neurons = read_neurons(nodes[name], shape, dt, tools[name], resets[name], folded.notes)
        cells[name] = design_cells(neurons, heard, choices[name], backend)
        schedule.add_layer(name, heard, cells[name].phase)
    wirings = list(_wirings(folded, cells, schedule))
    settled = [name for name in tools if _is_given(reset, name) or choices[name].refractory]
    notes = [
        *folded.notes,
        *_reset_notes(nodes, resets),
        *schedule.notes,
        *origin.doubts(folded.shapes, settled),
    ]
    with backend.on_grid(notes):  # only now, so that a refused graph leaves nothing behind
        populations = _populations(backend.sim, folded, cells, wirings)
    projections = _projections(backend, populations, wirings)
    for note in notes:
        warnings.warn(note, MappingWarning, stacklevel=2)
    return NirNetwork(folded, cells, schedule, populations, projections, notes)


def _is_given(option: Any, layer: str) -> bool:
    return layer in option if isinstance(option, Mapping) else option is not None


def _choices(
    layers: dict[str, Exporter], substeps: int, reset: Any, refractory: Any, readout_range: Any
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
        by_layer("reset", reset, None),
        by_layer("refractory", refractory, 0),
        by_layer("readout_range", readout_range, None),
    ):
        own_reset = layers[name].reset if own_reset is None else own_reset
        if own_reset not in RESETS:
            raise ValueError(f"unknown reset {own_reset!r}. Use one of: {', '.join(RESETS)}.")
        choices[name] = Choices(
            substeps,
            own_reset,
            whole_number("refractory", pause, least=0),
            None if reach is None else amount("readout_range", reach, positive=True),
        )
    return choices


def _reset_notes(nodes: dict[str, Node], resets: dict[str, str]) -> Iterator[str]:
    def layers_with(reset: str) -> str:
        names = (name for name in resets if nodes[name].kind not in READOUT_KINDS)
        return ", ".join(repr(name) for name in names if resets[name] == reset)

    if names := layers_with("subtract"):
        yield (
            f'The neurons of {names} subtract their threshold (reset="subtract"), but a chip '
            "resets to a fixed voltage, and fires at most once in a time step. They keep an "
            "estimate of their mean overshoot in place of each spike's own. Where the leak is "
            "slow or absent, three or more substeps come nearer to subtraction."
        )
    if names := layers_with("none"):
        yield (
            f"A chip resets each neuron that fires, so {names} is built as a read-out, and gives "
            "its voltage. Its spikes are the steps in which that is above its threshold."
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
        lags, driven = np.nonzero(own.drift_weights)
        if len(driven):
            weights, delays = own.drift_weights[lags, driven], schedule.delays(BIAS, target, lags)
            yield _Wiring(BIAS, target, frozenset(), np.zeros_like(lags), driven, weights, delays)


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
