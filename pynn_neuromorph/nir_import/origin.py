"""Tells which tool has written a graph, and says what stays in doubt."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple

import numpy as np

from .exporters import EXPORTERS, MEMBRANE_TAU, NIR, SNNTORCH_DT, Clues, Exporter, advice_on_dt
from .graph import Node, Shape, as_array
from .neurons import NEURON_KINDS, READOUT_KINDS, read_neurons

# Norse's r is 1, so one step moves a membrane by dt/tau of its input. Its default tau is 10 steps.
_SLOWEST_LIKELY_LEAK = 1000  # steps


class Origin:
    """`exporters` has the tool whose habits hold for each neuron node, by the node's name."""

    def __init__(self, nodes: dict[str, Node], dt: float, named: str | None) -> None:
        if named is not None and named not in EXPORTERS:
            raise ValueError(f"unknown exporter {named!r}. Use one of: {', '.join(EXPORTERS)}.")
        weights = (getattr(node.original, "weight", None) for node in nodes.values())
        is_single = any(as_array(weight).dtype == np.float32 for weight in weights)
        self._dt, self._named = dt, named
        self._clues = {
            name: Clues(node, dt, is_single)
            for name, node in nodes.items()
            if node.kind in NEURON_KINDS
        }
        self._candidates = self._find_candidates()
        self.exporters = {name: self._choose(name) for name in self._clues}

    def _find_candidates(self) -> dict[str, list[str]]:
        with np.errstate(all="ignore"):
            fitting = {
                name: [key for key, tool in EXPORTERS.items() if tool.mark(clues)]
                for name, clues in self._clues.items()
            }
        # One tool writes a whole graph, so a telling node settles the others.
        common = [key for key in EXPORTERS if all(key in keys for keys in fitting.values())]
        return {name: common or keys for name, keys in fitting.items()}

    def _choose(self, name: str) -> Exporter:
        if self._named is not None:
            return EXPORTERS[self._named]
        # An IF node has too few numbers to be the sign of a tool with unusual habits.
        leaky = [other for other, clues in self._clues.items() if clues.node.kind in MEMBRANE_TAU]
        for key in self._candidates[name]:
            tool = EXPORTERS[key]
            is_shown = any(key in self._candidates[other] for other in leaky)
            if tool.is_guessed and (is_shown or not tool.mark_is_unique):
                return tool
        return NIR

    def late_layers(self) -> list[str]:
        kinds = {name: clues.node.kind for name, clues in self._clues.items()}
        return [name for name, tool in self.exporters.items() if kinds[name] in tool.a_step_late]

    def mend_wiring(self, nodes: dict[str, Node]) -> None:
        """Make the linear nodes and the edges say what the tool did."""
        tools = self.exporters.values()
        has_pictures = any(node.kind in ("Conv2d", "SumPool2d") for node in nodes.values())
        if has_pictures and any(tool.has_jax_layout for tool in tools):
            for node in nodes.values():
                node.has_jax_layout = True
        for name, tool in self.exporters.items():
            if tool.feeds_loop_weights and len(nodes[name].sources) == 1:
                loop = nodes[nodes[name].sources[0]]
                ports = [source for source in loop.sources if nodes[source].kind == "Port"]
                if len(ports) == 1 and sorted(loop.sources) == sorted([name, *ports]):
                    loop.sources, nodes[name].sources = [name], [*ports, loop.name]
                    nodes[loop.name] = nodes.pop(loop.name)  # which now comes after the neurons

    def doubts(self, shapes: dict[str, Shape], settled: Iterable[str]) -> Iterator[str]:
        """`settled` are the layers of whose reset the caller has spoken."""
        yield from self._doubt_of_dt()
        if self._named is None:
            yield from self._doubts_of_exporter(shapes)
        if names := self._layers_of("snntorch", without=settled):
            yield (
                f"snnTorch does not export its reset_mechanism, so for {names} it is taken as "
                '"zero". Pass reset="subtract" for its default, reset="none", or reset="value" '
                'for "zero", with which Synaptic, RSynaptic and RLeaky also need refractory=1.'
            )
        if names := self._layers_of("sinabs", kinds=("LIF",)):
            yield (
                f"Sinabs does not export norm_input or tau_syn, so for {names} their defaults are "
                "taken. For norm_input=False, divide the weights by 1 - exp(-1/tau)."
            )

    def _layers_of(
        self, key: str, kinds: Iterable[str] = NEURON_KINDS, without: Iterable[str] = ()
    ) -> str:
        """The spiking layers of these kinds that are built as this tool's."""
        kinds, without = set(kinds) - set(READOUT_KINDS), set(without)
        return ", ".join(
            repr(name)
            for name, tool in self.exporters.items()
            if tool is EXPORTERS[key] and self._clues[name].node.kind in kinds
            if name not in without
        )

    def _doubt_of_dt(self) -> Iterator[str]:
        for name, clues in self._clues.items():
            if clues.node.kind not in MEMBRANE_TAU or self._named == "nir":
                continue
            as_snntorch = Clues(clues.node, SNNTORCH_DT, clues.has_single_weights)
            candidates = self._candidates[name]
            if not candidates and EXPORTERS["snntorch"].mark(as_snntorch):
                sign = f"has the numbers that snnTorch writes, whose dt is {SNNTORCH_DT:g}"
            elif "norse" in candidates and clues.steps().min() > _SLOWEST_LIKELY_LEAK:
                sign = f"takes {clues.steps().min():,.0f} steps to follow its input"
            elif self.exporters[name].mark_is_unique and self._named not in (None, *candidates):
                sign = f"lacks the r that {self.exporters[name].title} writes for that step"
            else:
                continue
            yield f"Is dt={self._dt:g} right? The {clues.node} {sign}. {advice_on_dt()}"
            return

    def _doubts_of_exporter(self, shapes: dict[str, Shape]) -> Iterator[str]:
        layers: dict[tuple[str, ...], list[str]] = {}
        for name, chosen in self.exporters.items():
            candidates = self._candidates[name]
            if chosen.mark_is_unique:
                continue
            readings = {self._reading(name, shapes[name], key) for key in ("nir", *candidates)}
            if len(readings - {None}) > 1:
                layers.setdefault(tuple(candidates), []).append(name)
        for keys, names in layers.items():
            owners = " or ".join(f"{EXPORTERS[key].title}'s" for key in keys)
            options = " or ".join(f'exporter="{key}"' for key in (*keys, "nir"))
            yield (
                "The file does not name its exporter, on which the result depends. What it holds "
                f"for {', '.join(map(repr, names))} looks like {owners}, and is built as "
                f"{self.exporters[names[0]].title} means it. Pass {options} to end the doubt."
            )

    def _reading(self, name: str, shape: Shape, key: str) -> bytes | None:
        """The same for two tools if they step the node alike. None if it can't be this tool's."""
        tool, node = EXPORTERS[key], self._clues[name].node
        try:
            neurons = read_neurons(node, shape, self._dt, tool, tool.reset, [])
        except ValueError:
            return None
        values = [value for value in astuple(neurons) if value is not None]
        return np.hstack([*values, node.kind in tool.a_step_late]).tobytes()
