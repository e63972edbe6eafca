"""What a run of a script has shown, as plain arrays. Trials are laid end to end in time."""

from dataclasses import dataclass, field

from ...arrays import Floats, Ints


@dataclass
class Spikes:
    """Sorted by cell, then by time."""

    cells: Ints
    times: Floats
    watched_ms: Floats  # for how long each cell of the population was recorded


@dataclass
class Membranes:
    cells: Ints
    times: Floats
    values: Floats  # times × cells, with NaN where a cell was not recorded


@dataclass
class Activity:
    label: str
    size: int
    is_source: bool
    spikes: Spikes | None
    membranes: Membranes | None


@dataclass
class Learning:
    label: str
    initial: Floats
    final: Floats


@dataclass
class Observation:
    """Populations and projections are listed by a name that is their label made unique."""

    populations: dict[str, Activity] = field(default_factory=dict)
    projections: dict[str, Learning] = field(default_factory=dict)
    trial_ends: list[float] = field(default_factory=list)
    random_input: bool = False
    # Digests, which show whether two runs were given the same task.
    first_network: str = ""  # at the first run()
    whole_task: str = ""  # every input spike, and the network at the end

    @property
    def duration(self) -> float:
        return self.trial_ends[-1] if self.trial_ends else 0.0
