"""Checks a whole graph, and says what its layers and synapses are, before anything is built."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..events.checks import amount, whole_number
from .cells import Choices
from .exporters import Exporter
from .folding import Folded, fold, refuse_analog_input
from .graph import Node
from .neurons import READOUT_KINDS, RESETS, Neurons, read_neurons
from .origin import Origin

_MOST_SUBSTEPS = 10_000


@dataclass(frozen=True)
class Description:
    nodes: dict[str, Node]
    dt: float
    substeps: int
    folded: Folded
    late: Collection[str]  # see `fold`
    # For each layer of neurons:
    exporters: dict[str, Exporter]
    choices: dict[str, Choices]
    neurons: dict[str, Neurons]
    notes: list[str]  # on departures from the graph
    doubts: list[str]  # of what the graph means


def describe(
    nodes: dict[str, Node],
    dt: float,
    *,
    substeps: int = 1,
    exporter: str | None = None,
    reset: Any = None,
    refractory: Any = 0,
    readout_range: Any = None,
) -> Description:
    """The options are those of `from_nir`."""
    dt = amount("dt", dt, positive=True)
    if (substeps := whole_number("substeps", substeps)) > _MOST_SUBSTEPS:
        raise ValueError(f"substeps must be at most {_MOST_SUBSTEPS}, not {substeps}.")
    origin = Origin(nodes, dt, exporter)
    origin.mend_wiring(nodes)
    tools, late = origin.exporters, origin.late_layers()
    choices = _choices(tools, substeps, reset, refractory, readout_range)
    resets = {name: own.reset for name, own in choices.items()}
    folded = fold(nodes, dt, late)
    refuse_analog_input(folded, nodes, resets)
    neurons = {
        name: read_neurons(
            nodes[name], folded.shapes[name], dt, tools[name], resets[name], folded.notes
        )
        for name in folded.heard
    }
    settled = [name for name in tools if _is_given(reset, name) or choices[name].refractory]
    notes = [*folded.notes, *_reset_notes(nodes, resets)]
    doubts = list(origin.doubts(folded.shapes, settled))
    return Description(nodes, dt, substeps, folded, late, tools, choices, neurons, notes, doubts)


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
