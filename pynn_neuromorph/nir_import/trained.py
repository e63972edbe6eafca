"""What training has settled and NIR can't say, as it is kept in a graph's metadata.

That is the plan for one chip: the biases, the weights' levels, and which synapses exist, even with
a weight of zero. The same plan gives the same layout, and so the mismatch that was trained with.
`docs/training.md` describes the entries.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .backend import Backend
from .cells import Cells
from .folding import BIAS, Folded
from .graph import Node, as_array
from .plan import Plan, Wiring

METADATA_KEY = "pynn_neuromorph"
FORMAT = 1
ANY_DIE = "any"
_CONDITIONS = ("chip", "timestep", "dt", "chip_seed", "calibrate")
_OPTIONS = ("substeps", "exporter", "reset", "refractory", "readout_range")
_DEFAULT_OPTIONS = {"substeps": 1, "refractory": 0}  # the others' is None
_PARAMETERS = (
    *("cm", "tau_m", "tau_syn_E", "tau_syn_I"),
    *("tau_refrac", "v_rest", "v_thresh", "v_reset"),
)
_OF_CELLS = ("weight_scale", "millivolts", "rest")
_OF_WIRINGS = ("cells", "targets", "lags", "weights")
_NUMBERS = (
    *("weight", "bias", "scale", "delay", "stride", "dilation"),
    *("tau", "tau_mem", "tau_syn", "r", "w_in", "v_leak", "v_threshold", "v_reset"),
)
_AS_ANY_OTHER = (
    "so it is built from its nodes like any other, without the layout and the biases that its "
    "weights were trained for."
)
_LONGEST_LAG = 1_000_000  # steps


def given_options(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _is_trained(node: Any) -> bool:
    metadata = getattr(node, "metadata", None)
    return isinstance(metadata, Mapping) and METADATA_KEY in metadata


def notes_on_nested(graph: Any, prefix: str = "") -> list[str]:
    """A plan is for a whole chip, so that of a nested graph can't hold."""
    notes = []
    for name, node in getattr(graph, "nodes", {}).items():
        if _is_trained(node):
            notes.append(
                f"The nested graph {f'{prefix}{name}'!r} was trained alone, {_AS_ANY_OTHER}"
            )
        notes += notes_on_nested(node, f"{prefix}{name}.")
    return notes


def fingerprint(nodes: dict[str, Node]) -> str:
    """It outlasts a file, and changes with any weight, parameter or edge."""
    digest = hashlib.sha256()
    for name, node in nodes.items():
        digest.update(json.dumps([name, node.kind, sorted(node.sources)]).encode())
        for key in _NUMBERS:
            values = as_array(getattr(node.original, key, None))
            if values.dtype.kind in "biuf":
                digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Trained:
    chip: str
    timestep: float
    dt: float
    chip_seed: int | str
    calibrate: bool
    options: dict[str, Any]  # of `from_nir`
    fingerprint: str
    plan: Plan

    def objection(
        self, nodes: dict[str, Node], dt: float, options: dict[str, Any], backend: Backend
    ) -> str | None:
        """Why the plan does not hold here, if it does not."""
        theirs = {"dt": self.dt, "timestep": self.timestep} | _DEFAULT_OPTIONS | self.options
        ours = {"dt": dt, "timestep": backend.timestep} | options
        others = [name for name in ours if not _agrees(ours[name], theirs.get(name))]
        if fingerprint(nodes) != self.fingerprint:
            cause = "has been changed since it was trained"
        elif backend.chip_name != self.chip:
            cause = f"was trained for {self.chip}"
        elif others:
            cause = f"was trained with {others[0]}={theirs.get(others[0], 'its default')!r}"
        else:
            return None
        return f"The graph {cause}, {_AS_ANY_OTHER}"

    def options_for(self, nodes: dict[str, Node]) -> dict[str, Any]:
        """Without those of layers that have been renamed or removed since."""
        return {
            key: {k: v for k, v in own.items() if k in nodes} if isinstance(own, Mapping) else own
            for key, own in self.options.items()
        }

    def notes_on_die(self, backend: Backend) -> Iterator[str]:
        options = backend.session.options
        if "mismatch" not in options.effects:
            return
        if self.chip_seed not in (ANY_DIE, options.chip_seed):
            yield (
                f"The graph was trained on die {self.chip_seed}, and may do worse on die "
                f'{options.chip_seed}. Training with chip_seed="{ANY_DIE}" suits all dies.'
            )
        if self.calibrate != options.calibrate:
            yield f"The graph was trained with calibrate={self.calibrate}, and may do worse now."

    def plan_for(self, folded: Folded) -> Plan:
        """A file's metadata may say anything, so it is held against the graph."""
        plan, sizes = self.plan, {name: math.prod(s) for name, s in folded.shapes.items()}
        fits = list(plan.cells) == list(folded.heard) and all(
            np.shape(values) == (sizes[name],) and np.isfinite(values).all()
            for name, own in plan.cells.items()
            for values in (*own.parameters.values(), own.weight_scale, own.millivolts, own.rest)
        )
        for own in plan.wirings if fits else ():
            n_cells = 1 if own.source is BIAS else sizes.get(own.source, 0)
            ends = (n_cells, sizes[own.target] if own.target in plan.cells else 0, _LONGEST_LAG)
            fits &= own.weights.ndim == 1 and len(own.weights) > 0
            for column, end in zip((own.cells, own.targets, own.lags), ends):
                is_index = column.dtype.kind == "i" and column.shape == own.weights.shape
                fits &= is_index and bool(((column >= 0) & (column < end)).all())
        if not fits:
            raise _damage("it does not suit the graph's layers")
        return plan

    def as_metadata(self) -> dict[str, Any]:
        plan = self.plan
        header = {name: getattr(self, name) for name in (*_CONDITIONS, "options")}
        header |= {"format": FORMAT, "fingerprint": self.fingerprint, "layers": [], "wirings": []}
        arrays: dict[str, Array] = {}
        for number, (name, own) in enumerate(plan.cells.items()):
            header["layers"].append([name, own.is_readout, own.phase, plan.full_scales[name]])
            values = own.parameters | {key: getattr(own, key) for key in _OF_CELLS}
            for key in (*_PARAMETERS, *_OF_CELLS):
                arrays[f"layer{number}_{key}"] = values[key] + np.zeros(len(own.rest))
        for number, one in enumerate(plan.wirings):
            header["wirings"].append([one.source, one.target, one.inhibitory, sorted(one.through)])
            arrays |= {f"wiring{number}_{key}": getattr(one, key) for key in _OF_WIRINGS}
        text = json.dumps(header, default=_plain).encode()
        return {METADATA_KEY: {"header": np.frombuffer(text, np.uint8).copy(), **arrays}}

    @classmethod
    def of(cls, graph: Any) -> "Trained | None":
        if not _is_trained(graph):
            return None
        try:
            entries = graph.metadata[METADATA_KEY]
            header = json.loads(np.asarray(entries["header"]).tobytes())
            if header["format"] <= FORMAT:
                named = {name: header[name] for name in (*_CONDITIONS, "fingerprint")}
                options = {name: header["options"].pop(name, None) for name in _OPTIONS}
                options = given_options(**options)
                if header["options"]:
                    raise KeyError(*header["options"])
                return cls(options=options, plan=_plan(header, entries), **named)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise _damage(f"{type(error).__name__}: {error}") from None
        raise ValueError(
            f"the graph's metadata has the newer format {header['format']}, and this release "
            f"reads up to {FORMAT}. Update pynn-neuromorph."
        )


def _plan(header: dict[str, Any], entries: Mapping[str, Array]) -> Plan:
    plan = Plan({}, [])
    for number, (name, is_readout, phase, (up, down)) in enumerate(header["layers"]):
        values = {
            k: np.asarray(entries[f"layer{number}_{k}"], float) for k in (*_PARAMETERS, *_OF_CELLS)
        }
        plan.cells[name] = Cells(
            {key: values[key] for key in _PARAMETERS},
            drift_weights=np.zeros((0, len(values["rest"]))),  # the wirings have them
            is_readout=bool(is_readout),
            phase=int(phase),
            **{key: values[key] for key in _OF_CELLS},
        )
        plan.full_scales[name] = (float(up), float(down))
    for number, (source, target, inhibitory, through) in enumerate(header["wirings"]):
        columns = (np.asarray(entries[f"wiring{number}_{key}"]) for key in _OF_WIRINGS)
        plan.wirings.append(Wiring(source, target, bool(inhibitory), frozenset(through), *columns))
    return plan


def _agrees(given: Any, trained: Any) -> bool:
    """An option may be one value for all layers, or a dictionary with some of them."""
    if isinstance(trained, Mapping):
        own = given if isinstance(given, Mapping) else dict.fromkeys(trained, given)
        return all(trained.get(name, value) == value for name, value in own.items())
    return bool(given == trained)


def _plain(value: Any) -> Any:
    """For what `json` does not know, such as NumPy's numbers."""
    return dict(value) if isinstance(value, Mapping) else value.item()


def _damage(cause: str) -> ValueError:
    return ValueError(
        f"the graph's metadata {METADATA_KEY!r} is damaged ({cause}). Delete that entry to build "
        "the graph from its nodes."
    )
