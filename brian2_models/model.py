"""Containers for the text of a model."""

import re
from dataclasses import dataclass
from functools import cached_property

_DECLARATION = re.compile(r"^\s*(?:d(?P<evolving>\w+)/dt\s*=|(?P<stored>\w+)\s*:)(?P<rest>.*)$")


def join(*parts: str) -> str:
    """Stack pieces of equations or statements, leaving out the empty ones."""
    return "\n".join(line.strip() for part in parts for line in part.splitlines() if line.strip())


@dataclass(frozen=True)
class Model:
    """Equations, one to a line. Parameters carry Brian2's `(constant)` flag."""

    equations: str

    @cached_property
    def _is_constant(self) -> dict[str, bool]:
        matches = map(_DECLARATION.match, self.equations.splitlines())
        return {m["evolving"] or m["stored"]: "(constant)" in m["rest"] for m in matches if m}

    @property
    def parameter_names(self) -> list[str]:
        return [name for name, constant in self._is_constant.items() if constant]

    @property
    def state_names(self) -> list[str]:
        return [name for name, constant in self._is_constant.items() if not constant]


@dataclass(frozen=True)
class Periodic:
    """Statements that run at the start of a time step, once every `period_ms`."""

    period_ms: float
    statements: str

    def steps(self, dt: float) -> int:
        return max(1, round(self.period_ms / dt))


@dataclass(frozen=True)
class NeuronModel(Model):
    """A time step runs `periodic`, the equations, the synapses, `after_input`, then spikes."""

    threshold: str
    reset: str
    after_input: str = ""
    periodic: tuple[Periodic, ...] = ()
    # Counted from the end of the step that fired, as in NEST. The extra thousandth of a step
    # keeps rounding errors from deciding a period that lies midway between two steps.
    refractory: str = "t - lastspike < tau_refrac + 0.501*dt"


@dataclass(frozen=True)
class LineModel(Model):
    """The driver of a wire that carries events to synapses.

    `on_event` runs once in a step in which `n_events` events arrive, and sets `amplitude`.
    While the `gate`, a condition on time alone, is false, events wait. `memory` names the
    variables in which earlier events live on, and which are zero at rest.
    """

    on_event: str
    gate: str = "True"
    memory: tuple[str, ...] = ()


@dataclass(frozen=True)
class SynapseModel(Model):
    """Names that end in `_pre` belong to the line, and those in `_post` to the neuron.

    Each of `sweeps` runs on a line's synapses once in a period, at the start of a time step.
    `readouts` are named expressions for what drifts or leaks, and is worked out only when needed.
    """

    on_pre: str
    on_post: str = ""
    sweeps: tuple[str, ...] = ()
    readouts: tuple[tuple[str, str], ...] = ()
