"""`from_nir`: makes the populations and projections of a graph."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyNN.parameters import simplify

from ..errors import MappingWarning
from .backend import Backend
from .cells import REST_MV
from .description import describe
from .folding import BIAS, Folded
from .graph import flatten
from .network import NirNetwork
from .plan import Plan, Wiring, plan_for
from .reading import read_graph
from .schedule import Schedule
from .trained import Trained, given_options, notes_on_nested


def from_nir(
    source: str | os.PathLike[str] | Any,
    sim: Any,
    dt: float,
    *,
    substeps: int | None = None,
    exporter: str | None = None,
    reset: str | Mapping[str, str] | None = None,
    refractory: int | Mapping[str, int] | None = None,
    readout_range: float | Mapping[str, float] | None = None,
) -> NirNetwork:
    """Build a NIR graph from PyNN's standard cells and synapses. Call `sim.setup()` first.

    The last three options are one value for all layers, or a dictionary by the layers' names.

    Parameters
    ----------
    source
        The path of a NIR file, or a `nir.NIRGraph`. One from `ChipModule.to_nir()` brings its
        own options, and lies on its chip as it did in training.
    sim
        A PyNN backend, such as `pynn_neuromorph.dls_full` or `pyNN.nest`.
    dt
        The step with which the graph was trained, in its own unit of time: 1e-4 for snnTorch,
        1e-3 for Norse (1e-6 up to its version 1.1), and 1 for Sinabs and Spyx.
    substeps
        How many time steps of `sim` make one step of the graph. The default is 1.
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
        For how many steps after a spike a neuron ignores its input. The default is 0.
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
    backend = Backend(sim)
    graph = read_graph(source) if isinstance(source, (str, os.PathLike)) else source
    nodes = flatten(graph)
    options = given_options(
        substeps=substeps,
        exporter=exporter,
        reset=reset,
        refractory=refractory,
        readout_range=readout_range,
    )
    trained = Trained.of(graph)
    objection = trained.objection(nodes, dt, options, backend) if trained else None
    description = describe(nodes, dt, **(trained.options_for(nodes) if trained else {}) | options)
    folded, notes = description.folded, [*description.notes, *description.doubts]
    if trained and not objection:
        # Training has made up for the departures, and has settled what the graph means.
        plan, notes = trained.plan_for(folded), list(trained.notes_on_die(backend))
        folded = replace(folded, heard=plan.heard(folded.shapes))
    else:
        plan = plan_for(description, backend)
        notes += [objection] if objection else notes_on_nested(graph)
    network = build(backend, folded, plan, description.substeps, notes)
    for note in notes:
        warnings.warn(note, MappingWarning, stacklevel=2)
    return network


def build(
    backend: Backend, folded: Folded, plan: Plan, substeps: int, notes: list[str]
) -> NirNetwork:
    """It makes one projection for each wiring, in their order, and may add to the notes."""
    schedule = Schedule(substeps, backend)
    for name in folded.shapes.keys() - folded.heard.keys():
        schedule.add_source(name)
    for name, heard in folded.heard.items():
        schedule.add_layer(name, heard, plan.cells[name].phase)
    delays = [schedule.delays(own.source, own.target, own.lags) for own in plan.wirings]
    notes += dict.fromkeys(schedule.notes)
    with backend.on_grid(notes):  # only now, so that a refused graph leaves nothing behind
        populations = _populations(backend, folded, plan)
    projections = dict[str, list[Any]]()
    for wiring, steps in zip(plan.wirings, delays):
        projection = _projection(backend.sim, populations, wiring, steps * backend.timestep)
        # It is listed under the layer that it leads to, and under each node that it stands for.
        for name in (*sorted(wiring.through), wiring.target):
            projections.setdefault(name, []).append(projection)
    return NirNetwork(folded, plan.cells, schedule, populations, projections, notes)


def _populations(backend: Backend, folded: Folded, plan: Plan) -> dict[str | None, Any]:
    sim, populations = backend.sim, dict[str | None, Any]()
    if any(wiring.source is BIAS for wiring in plan.wirings):
        populations[BIAS] = sim.Population(1, sim.SpikeSourceArray(), label="bias")
    for name, shape in folded.shapes.items():
        size = math.prod(shape)
        if (cells := plan.cells.get(name)) is None:
            populations[name] = sim.Population(size, sim.SpikeSourceArray(), label=name)
            continue
        parameters = {key: simplify(value) for key, value in cells.parameters.items()}
        populations[name] = layer = sim.Population(
            size, sim.IF_curr_exp(**parameters), initial_values={"v": REST_MV}, label=name
        )
        layer.record(["spikes", "v"] if cells.is_readout else "spikes")
        backend.set_up_layer(layer, plan.full_scales.get(name, (0.0, 0.0)))
    return populations


def _projection(
    sim: Any, populations: dict[str | None, Any], wiring: Wiring, delays_ms: np.ndarray
) -> Any:
    pre, post = populations[wiring.source], populations[wiring.target]
    receptor = "inhibitory" if wiring.inhibitory else "excitatory"
    rows = np.column_stack([wiring.cells, wiring.targets, wiring.weights, delays_ms])
    return sim.Projection(
        pre,
        post,
        sim.FromListConnector(rows),
        sim.StaticSynapse(delay=float(delays_ms[0])),
        receptor_type=receptor,
        label=f"{pre.label} → {post.label}, {receptor}",
    )
