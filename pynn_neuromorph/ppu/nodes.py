"""The graph that a rule leaves behind as it is traced."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from brian2_models.processor import Arithmetic


class Refusal(Exception):
    """The rule does something that the processor cannot. The tracer adds the user's line."""


class Scope(IntEnum):
    """What a value can vary with."""

    SHARED = 0
    NEURON = 1
    SYNAPSE = 2


class Mode(NamedTuple):
    bits: int
    weight_bits: int


tracing: ContextVar[Mode] = ContextVar("tracing")


def current_mode() -> Mode:
    if (mode := tracing.get(None)) is None:
        raise RuntimeError("the processor's operations work only inside a rule of a PPUSynapse.")
    return mode


@dataclass
class Writer:
    """What nodes need to know as they write themselves out."""

    exact: bool
    noise: bool
    constants: list[float] = field(default_factory=list)
    n_streams: int = 0

    def constant(self, value: float) -> str:
        """Numbers stay out of the text, so rules that differ only in them share a kernel."""
        self.constants.append(value)
        return f"constant{len(self.constants) - 1}_pre"

    def new_stream(self) -> int:
        self.n_streams += 1
        return self.n_streams - 1


@dataclass(frozen=True, eq=False)
class Node:
    """`write` turns a writer and the names of the inputs into a Brian2 expression."""

    bits: int
    scope: Scope
    write: Callable[..., str]
    inputs: tuple["Node", ...] = ()
    instructions: int = 0
    variable: str = ""  # of the synapse model, if the node stands for one
    converts: bool = False  # whether it waits for the ADC


def stored(variable: str, bits: int, scope: Scope, instructions: int = 1) -> Node:
    return Node(bits, scope, lambda writer: variable, (), instructions, variable)


def constant(value: int, bits: int, unrounded: float | None = None) -> Node:
    def write(writer: Writer) -> str:
        return writer.constant(unrounded if writer.exact and unrounded is not None else value)

    return Node(bits, Scope.SHARED, write)


def operation(
    method: Callable[..., str], *inputs: Node, bits: int = 0, instructions: int = 1, **fixed: object
) -> Node:
    """A method of `Arithmetic` on the inputs, in the width of the last unless `bits` is given."""
    bits = bits or inputs[-1].bits

    def write(writer: Writer, *names: str) -> str:
        return method(Arithmetic(bits, writer.exact), *names, **fixed)

    return Node(bits, max(node.scope for node in inputs), write, inputs, instructions)


def in_order(outputs: list[Node]) -> list[Node]:
    """All that the outputs depend on, each after its inputs."""
    done: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(outputs)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            stack += [(node, True), *((source, False) for source in reversed(node.inputs))]
    return list(done)
