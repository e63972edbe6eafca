"""Writes what has been trained into a copy of the graph."""

from collections import Counter
from copy import copy
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..nir_import.description import Description
from ..nir_import.exporters import MEMBRANE_TAU, as_written, exponential
from ..nir_import.folding import BIAS, PASSING_KINDS
from ..nir_import.graph import Node, as_array, flatten
from ..nir_import.trained import Trained, fingerprint
from .folding import Key
from .loop import Loop, Setting

_OF_NEURONS = ("tau", "tau_mem", "tau_syn", "r", "w_in", "v_leak", "v_threshold", "v_reset")


def copied(node: Any) -> Any:
    """A graph or a node that shares no array with this one, and holds no tensor."""
    twin = copy(node)
    for key, value in vars(node).items():
        if key == "nodes":
            twin.nodes = {name: copied(inner) for name, inner in value.items()}
        elif hasattr(value, "detach") or isinstance(value, np.ndarray):
            setattr(twin, key, as_array(value).copy())
        elif isinstance(value, (list, dict)):
            setattr(twin, key, copy(value))
    return twin


def trained_graph(
    graph: Any,
    loop: Loop,
    values: dict[Key, Array],
    setting: Setting,
    options: dict[str, Any],
    chip_seed: int | str,
) -> Any:
    """The nodes serve other tools and chips. The metadata has the plan for this one."""
    graph, description, plan = copied(graph), loop.description, loop.plan(setting)
    nodes = flatten(graph)
    for (name, key), own in (values | _as_stored(loop, setting)).items():
        _set(nodes[name], key, own)
    for name, tau_m in setting.tau_m.items():
        _set_decay(nodes[name], description, np.exp(-loop.step_ms / tau_m))
    ranges = {k: v.range for k, v in setting.weights.items() if plan.cells[k].is_readout}
    options = options | {"readout_range": ranges}
    conditions = (loop.options.timestep, description.dt, chip_seed, bool(loop.options.calibrate))
    trained = Trained(loop.chip.name, *conditions, options, fingerprint(nodes), plan)
    others = graph.metadata if isinstance(graph.metadata, dict) else {}
    graph.metadata = others | trained.as_metadata()
    return graph


def _set(node: Node, key: str, values: Array) -> None:
    """In the old precision, which is a mark of the exporter."""
    old = as_array(getattr(node.original, key))
    precision = old.dtype if old.dtype in (np.float32, np.float64) else np.float32
    shape = old.shape if old.size == values.size else values.shape
    setattr(node.original, key, values.reshape(shape).astype(precision))


def _as_stored(loop: Loop, setting: Setting) -> dict[Key, Floats]:
    """The rounded and thinned values of each dense node that lies alone between two layers."""
    nodes, folded = loop.description.nodes, loop.description.folded
    signals = (*folded.heard.values(), *folded.outputs.values())
    parts = [(source, part) for signal in signals for source, part in signal.items()]
    uses = Counter((name, source is BIAS) for source, part in parts for name in part.through)
    stored = {}
    for layer in loop.layers:
        rounded, heard = setting.weights[layer.name], folded.heard[layer.name]
        scale = layer.cells.weight_scale[:, None] / rounded.range
        n_blocks = Counter(block.source for block in layer.blocks)
        for source, _, columns in layer.blocks if scale.all() else ():
            through = heard[source].through if source in heard else ()
            active = [name for name in through if nodes[name].kind not in PASSING_KINDS]
            if len(active) != 1 or n_blocks[source] > 1 or uses[active[0], source is BIAS] > 1:
                continue
            node, key = nodes[active[0]], "bias" if source is BIAS else "weight"
            own = (rounded.stored - layer.drift / rounded.range)[:, columns] / scale
            is_dense = node.kind in ("Affine", "Linear") and not node.has_jax_layout
            if is_dense and node.numbers(key).size == own.size:
                stored[node.name, key] = own
    return stored


def _set_decay(node: Node, description: Description, decay: Floats) -> None:
    """In the terms of the node's exporter. Where its gain depends on `r`, that stays as it was."""
    if node.kind not in MEMBRANE_TAU:
        return
    key, tool = MEMBRANE_TAU[node.kind], description.exporters[node.name]
    shape = description.folded.shapes[node.name]
    old, r = (node.each(name, shape, may_be_infinite=True) for name in (key, "r"))
    decay = np.clip(decay, 1e-30, 1 - 1e-9)
    steps = -1 / np.log(decay) if tool.decay is exponential else 1 / (1 - decay)
    tau = steps if tool.counts_in_steps else steps * description.dt
    if (tool.li_gain if node.kind == "LI" else tool.membrane_gain) is as_written:
        r = np.where(np.isfinite(old), r / np.where(np.isfinite(old), old, 1) * tau, steps)
    if as_array(node.original.r).size != len(tau):  # NIR wants one shape for all its parameters
        for other in _OF_NEURONS:
            if hasattr(node.original, other):
                _set(node, other, node.each(other, shape, may_be_infinite=True).reshape(shape))
        node.original.input_type = {"input": np.array(shape)}
        node.original.output_type = {"output": np.array(shape)}
    _set(node, key, tau)
    _set(node, "r", r)
