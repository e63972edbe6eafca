"""A projection in a chip's own terms."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brian2_models.hashing import mix

from ...arrays import Array, Floats, compact
from ...network import Network, ProjectionSpec
from ...options import Options
from ...ppu.program import Program
from .image import Task

# A projection with more different settings than this gets their mean, and not a row for each.
MOST_SETTINGS = 8


class Note(NamedTuple):
    """A departure from the script. The two values are arrays, numbers or words."""

    parameter: str
    requested: Any
    realised: Any
    reason: str
    effect: str = "model"
    rounding: bool = False


@dataclass(eq=False)
class NativeSynapses:
    """A chip's `translate` fills this in. All arrays have one entry per connection."""

    spec: ProjectionSpec
    network: Network
    options: Options
    neuron_values: Callable[[str], Floats]  # a native parameter of every cell

    def __post_init__(self) -> None:
        self.parameters = dict(self.spec.parameters)  # the script's, as far as they can be kept
        # In the script's units. For a synapse that learns, the most that it can reach.
        self.weight: Floats = self.parameters.get("weight", np.zeros(len(self.spec)))
        self.resumes_learning = bool(self.spec.learned)  # and so has no states to reset to
        self.factor: Floats | float = 1.0  # programmed weight per weight of the script's

    learns: bool = False
    shares: dict[str, Floats] = field(default_factory=dict)  # w_min and w_max, over `weight`
    program: Program | None = None
    period: float = np.nan  # ms between the program's sweeps, or NaN for back to back
    settings: dict[str, Floats] = field(default_factory=dict)
    gives_way: bool = False  # whether other projections' settings come first
    states: dict[str, Floats] = field(default_factory=dict)
    # The script's name → the setting or state that holds the same value.
    origins: dict[str, str] = field(default_factory=dict)
    row_key: Array | int = 0
    row_time: Floats | float = 0.0  # where a row has the synaptic time constant: the one wanted
    notes: list[Note] = field(default_factory=list)

    def compact(self) -> None:
        """Store once what is the same for all connections."""
        for named in (self.parameters, self.shares, self.settings, self.states):
            named |= {name: compact(values) for name, values in named.items()}
        self.weight = compact(self.weight)
        if isinstance(self.row_key, np.ndarray) and self.row_key.ndim:
            self.row_key = compact(self.row_key)

    def at_target(self, name: str) -> Floats:
        return self.neuron_values(name)[self.spec.targets]

    def adopt(self, *names: str) -> None:
        """Take these of the script's parameters as settings, as they are."""
        for name in names:
            self.settings[name], self.origins[name] = self.parameters[name], name

    def separate_rows(self, *values: Floats | float) -> None:
        """Keep connections off one row unless they are alike in all of these."""
        for some in values:
            self.row_key = mix(self.row_key, np.asarray(some, dtype=float).view(np.uint64))

    @cached_property
    def task(self) -> Task | None:
        if self.program is None:
            return None
        return Task(self.spec.label, self.program, self.period, self.spec.program is None)

    def change(
        self, name: str, values: Floats | float, reason: str, effect: str = "model", **how: bool
    ) -> None:
        """Give one of the script's parameters new values, and say so if they differ."""
        old, new = self.parameters[name], np.broadcast_to(values, len(self.spec))
        changed = ~np.isclose(old, new, rtol=1e-9, atol=0)
        if changed.any():
            self.notes.append(
                Note(name, _ends(old[changed]), _ends(new[changed]), reason, effect, **how)
            )
            self.parameters[name] = compact(np.where(changed, new, old))

    def limit_variety(self, names: tuple[str, ...], reason: str, effect: str) -> None:
        """Replace the parameters by their means if they come in too many combinations."""
        values = [self.parameters[name] for name in names]
        if any((v != v[0]).any() for v in values) and (
            len(np.unique(np.column_stack(values), axis=0)) > MOST_SETTINGS
        ):
            for name, some in zip(names, values):
                self.change(name, some.mean(), reason, effect)


def _ends(values: Floats) -> Floats:
    return np.array([values.min(), values.max()])
