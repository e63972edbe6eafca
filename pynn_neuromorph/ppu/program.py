"""Traces a rule once, into a program: Brian2 statements, and what they cost the processor."""

import inspect
import traceback
from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from brian2_models.correlation import BRANCHES, reset_trace
from brian2_models.model import join

from ..errors import MappingError
from .nodes import Mode, Node, Refusal, Scope, Writer, in_order, stored, tracing
from .vectors import Vector
from .views import ADDRESS, SPIKE_COUNT, Synapse, Trace, neuron_variable

Rule = Callable[..., Any]
_NO_DEFAULT = inspect.Parameter.empty


class Code(NamedTuple):
    sweeps: tuple[str, str]  # over the neurons, all at once, and then over the rows in turn
    variables: tuple[str, ...]
    constants: tuple[float, ...]


class Program:
    """A traced rule. Its arguments after the first are *inputs*: values that the host sets."""

    def __init__(
        self,
        rule: Rule,
        mode: Mode,
        neuron_parameters: Collection[str] = (),
        taken_names: Collection[str] = (),
    ) -> None:
        self.mode = mode
        self.description = _describe(rule)
        self.defaults = self._inputs_of(rule, taken_names)
        self.inputs = {name: f"host{number}" for number, name in enumerate(self.defaults)}
        self._trace = trace = Trace(mode, neuron_parameters, {*taken_names, *self.inputs})
        self._run(rule)
        self.memory = trace.memory
        self.rewires = ADDRESS in trace.stores
        self.tunes = [name for name in neuron_parameters if neuron_variable(name) in trace.stores]
        self.neuron_parameters = [n for n in neuron_parameters if neuron_variable(n) in trace.loads]
        per_neuron = {neuron_variable(name) for name in neuron_parameters}
        per_neuron |= {v.name for v in self.memory.values() if v.scope == Scope.NEURON}
        self._neuron_stores = {k: node for k, node in trace.stores.items() if k in per_neuron}
        self._row_stores = {k: node for k, node in trace.stores.items() if k not in per_neuron}
        self._neuron_nodes = in_order(list(self._neuron_stores.values()))
        self._row_nodes = in_order([*self._row_stores.values(), *trace.resets.values()])

    def _inputs_of(self, rule: Rule, taken_names: Collection[str]) -> dict[str, Any]:
        arguments = list(inspect.signature(rule).parameters.values())
        if not arguments or arguments[0].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
            raise self.refusal("its first argument must be the synapse")
        if arguments[0].default is not _NO_DEFAULT:
            raise self.refusal(
                "its first argument must be the synapse, which has no default. If it makes a rule, "
                f"call it: {getattr(rule, '__name__', 'rule')}()"
            )
        for argument in (rest := arguments[1:]):
            if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                raise self.refusal(f"its argument {argument.name!r} must be a plain, named one")
            if argument.name in taken_names:
                raise self.refusal(f"the name {argument.name!r} is already in use. Choose another")
        return {a.name: None if a.default is _NO_DEFAULT else a.default for a in rest}

    def _run(self, rule: Rule) -> None:
        inputs = {
            name: Vector(stored(variable, self.mode.bits, Scope.SHARED))
            for name, variable in self.inputs.items()
        }
        token = tracing.set(self.mode)
        try:
            result = rule(Synapse(self._trace), **inputs)
        except (Refusal, TypeError) as error:
            raise self.refusal(str(error), error) from None
        finally:
            tracing.reset(token)
        if result is not None:
            raise self.refusal("it returns a value. Assign to synapse.weight instead")

    def refusal(self, reason: str, error: BaseException | None = None) -> MappingError:
        """The error for a rule that the chip cannot run, with the user's line that did it."""
        message = f"the processor cannot run {self.description}: {reason}."
        frames = traceback.extract_tb(error.__traceback__) if error else []
        own = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
        if own:
            message += f'\n  File "{own[-1].filename}", line {own[-1].lineno}\n    {own[-1].line}'
        return MappingError(message)

    @cached_property
    def neuron_names(self) -> list[str]:
        """The inputs and memory that reach a neuron's values, and so are one for each neuron."""
        used = {node.variable for node in self._neuron_nodes}
        inputs = [name for name, variable in self.inputs.items() if variable in used]
        return inputs + [name for name, v in self.memory.items() if v.scope == Scope.NEURON]

    @cached_property
    def converts(self) -> bool:
        return any(node.converts for node in self._row_nodes)

    @property
    def branches_read(self) -> list[str]:
        return [branch for branch in BRANCHES if branch in self._trace.loads]

    @cached_property
    def live_vectors(self) -> int:
        """The most vectors that have to be held at once while a row is worked on."""

        def size(node: Node) -> int:
            return max(node.bits // self.mode.bits, 1)

        steps = [node for node in self._row_nodes if node.scope == Scope.SYNAPSE]
        last_use = {source: step for step, node in enumerate(steps) for source in node.inputs}
        last_use |= dict.fromkeys(self._trace.resets.values(), len(steps))
        # Constants and the neurons' values are the same for every row, and so stay in registers.
        held = most = sum(size(node) for node in last_use if node.scope != Scope.SYNAPSE)
        for step, node in enumerate(steps):
            done = {n for n in node.inputs if n.scope == Scope.SYNAPSE and last_use[n] == step}
            held += size(node) - sum(map(size, done))
            most = max(most, held)
            held -= size(node) * (node not in last_use)  # it is stored at once
        return most

    def instructions(self, *, per_row: bool) -> int:
        """For one vector of each row, or for one vector of neurons once in a sweep."""
        nodes = {*self._row_nodes, *self._neuron_nodes}
        counted = (
            node.instructions * max(node.bits // self.mode.bits, 1)  # twice as wide: two vectors
            for node in nodes
            if (node.scope == Scope.SYNAPSE) == per_row
        )
        return sum(counted) + (per_row and bool(self._trace.resets))

    def code(self, *, exact: bool, noise: bool) -> Code:
        writer = Writer(exact, noise)
        # Each synapse has a copy of its neuron's values. The rows see those of the sweep's start.
        held = {
            node.variable: f"held_{node.variable}"
            for node in self._row_nodes
            if node.variable == SPIKE_COUNT or node.variable in self._neuron_stores
        }
        lines, names = _statements(self._neuron_nodes, writer, {})
        lines += [f"{copy} = {variable}" for variable, copy in held.items()]
        lines += [f"{variable} = {names[node]}" for variable, node in self._neuron_stores.items()]
        if SPIKE_COUNT in self._trace.loads:
            lines.append(f"{SPIKE_COUNT} = 0")
        row_lines, names = _statements(self._row_nodes, writer, held)
        row_lines += [f"{variable} = {names[node]}" for variable, node in self._row_stores.items()]
        row_lines += [reset_trace(branch, names[n]) for branch, n in self._trace.resets.items()]
        variables = (
            *self.inputs.values(),
            *(variable.name for variable in self.memory.values()),
            *map(neuron_variable, self.neuron_parameters),
            *(name for name in (SPIKE_COUNT, ADDRESS) if name in self._trace.loads),
            *held.values(),
        )
        return Code((join(*lines), join(*row_lines)), variables, tuple(writer.constants))


def _statements(
    nodes: list[Node], writer: Writer, renamed: dict[str, str]
) -> tuple[list[str], dict[Node, str]]:
    names = {node: f"r{number}" for number, node in enumerate(nodes)}
    lines = [
        f"{names[node]} = "
        + (renamed.get(node.variable) or node.write(writer, *(names[n] for n in node.inputs)))
        for node in nodes
    ]
    return lines, names


def _describe(rule: Rule) -> str:
    if not callable(rule):
        raise TypeError(f"a rule must be a function of a synapse, not {rule!r}.")
    code = getattr(rule, "__code__", None)
    place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
    return f"the rule {getattr(rule, '__name__', type(rule).__name__)!r}{place}"
