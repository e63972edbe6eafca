"""Small graphs, and a plain NumPy run of them that shares no code with the importer."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import nir
import numpy as np
import pytest
from scipy.signal import correlate

import pynn_neuromorph.dls_full as dls_full
from pynn_neuromorph import from_nir

DT = 1e-3
SHARED = Path(__file__).parents[3] / "shared" / "data"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs the public file {name}")
    return SHARED / name


def graph_of(nodes, edges):
    return nir.NIRGraph(nodes, edges, type_check=False)


def chain(shape, *more_edges, **nodes):
    """From "input" through the nodes to "output". Those named "back…" are left to `more_edges`."""
    nodes = {"input": nir.Input(np.array(shape)), **nodes, "output": nir.Output(None)}
    in_line = [name for name in nodes if not name.startswith("back")]
    return graph_of(nodes, [*pairwise(in_line), *more_edges])


def neurons(kind, shape, rng=None, **changes):
    """With a gain of about 1 in a step. A generator makes each neuron differ."""

    def about(value):
        return value * (rng.uniform(0.8, 1.2, shape) if rng else np.ones(shape))

    values = {"r": about(1 / DT)}
    if "L" in kind:
        values = {"r": about(8.0), "v_leak": about(0.1)}
        values["tau_mem" if "Cuba" in kind else "tau"] = about(8 * DT)
    if "Cuba" in kind:
        values |= {"tau_syn": about(3 * DT), "w_in": about(1.5)}
    if "F" in kind:
        values |= {"v_threshold": about(1.0), "v_reset": about(-0.1)}
    return getattr(nir, kind)(**values | {k: np.full(shape, v) for k, v in changes.items()})


def affine(rng, n_in, n_out, mean=0.3):
    weight = rng.normal(mean, 1, (n_out, n_in)) / np.sqrt(n_in)
    return nir.Affine(weight, rng.normal(0, 0.03, n_out))


def random_spikes(rng, *shape, n_samples=3, n_steps=50):
    return rng.poisson(0.2, (n_samples, n_steps, *shape))


def build(graph, sim=dls_full, timestep=1.0, effects="none", dt=DT, **options):
    sim.setup(timestep=timestep, effects=effects)
    return from_nir(graph, sim, dt, **options)


def _convolve(node, x):
    n_axes, weight = x.ndim - 1, node.weight
    stride, dilation = (np.broadcast_to(v, n_axes) for v in (node.stride, node.dilation))
    wide = np.zeros((*weight.shape[:2], *(np.array(weight.shape[2:]) - 1) * dilation + 1))
    wide[(..., *(slice(None, None, d) for d in dilation))] = weight
    if isinstance(node.padding, str):
        pads = [((n - 1) // 2, n // 2) for n in wide.shape[2:]]
    else:
        pads = [(p, p) for p in np.broadcast_to(node.padding, n_axes)]
    groups = np.split(np.pad(x, [(0, 0), *pads]), node.groups)
    own_group = np.repeat(range(node.groups), len(weight) // node.groups)
    maps = [correlate(groups[g], w, "valid")[0] + b for g, w, b in zip(own_group, wide, node.bias)]
    return np.array(maps)[(..., *(slice(None, None, s) for s in stride))]


def _pool(node, x):
    x = np.pad(x, [(0, 0), *((p, p) for p in node.padding)])
    windows = np.lib.stride_tricks.sliding_window_view(x, tuple(node.kernel_size), (1, 2))
    combine = np.sum if isinstance(node, nir.SumPool2d) else np.mean
    return combine(windows[:, :: node.stride[0], :: node.stride[1]], axis=(3, 4))


def _neuron_step(node, x, state, subtract):
    v = state.get("v", getattr(node, "v_leak", 0.0))
    if hasattr(node, "tau_syn"):
        current = state.get("i", 0.0)
        x = state["i"] = current + DT / node.tau_syn * (node.w_in * x - current)
    tau = getattr(node, "tau_mem", getattr(node, "tau", None))
    v = v + (DT * node.r * x if tau is None else DT / tau * (node.v_leak - v + node.r * x))
    state["v"] = v
    if not hasattr(node, "v_threshold"):
        return v
    fires = v > node.v_threshold
    state["v"] = np.where(fires, v - node.v_threshold if subtract else node.v_reset, v)
    return fires * 1.0


def _step(node, x, state, subtract):
    match type(node).__name__:
        case "Affine" | "Linear":
            return node.weight @ x + getattr(node, "bias", 0)
        case "Scale":
            return node.scale * x
        case "Conv1d" | "Conv2d":
            return _convolve(node, x)
        case "SumPool2d" | "AvgPool2d":
            return _pool(node, x)
        case "Flatten" | "Output":
            return x.ravel()
        case "Delay":
            past = state.setdefault("past", [])
            past.insert(0, x)
            lags = np.rint(node.delay / DT).astype(int)
            return np.array([past[n][k] if n < len(past) else 0 for k, n in enumerate(lags)])
    return _neuron_step(node, x, state, subtract)


def reference(graph, x, subtract=False):
    """Each node's output as [sample, step, element]. The nodes take their turns as listed."""
    results = defaultdict(list)
    for sample in x:
        states = defaultdict(dict)
        latest = {name: np.zeros(n.r.shape) for name, n in graph.nodes.items() if hasattr(n, "r")}
        for latest["input"] in sample:
            for name, node in graph.nodes.items():
                if name != "input":
                    heard = sum(latest[a] for a, b in graph.edges if b == name)
                    latest[name] = _step(node, heard, states[name], subtract)
                results[name].append(latest[name])
    return {name: np.reshape(values, (*x.shape[:2], -1)) for name, values in results.items()}


def recurrent(rng, kind, size=20):
    return chain(
        [12],
        *(("hidden", "back"), ("back", "hidden")),
        back=affine(rng, size, size, mean=-0.2),
        first=affine(rng, 12, size),
        hidden=neurons(kind, size, rng),
        second=affine(rng, size, 6),
        last=neurons(kind, 6, rng),
    )
