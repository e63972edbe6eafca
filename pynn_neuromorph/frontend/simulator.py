"""The state that PyNN's common classes expect of a backend."""

from collections.abc import Callable
from typing import Any

from ..hardware.chip import Chip
from ..options import Options
from ..runtime.session import Session


class State(Session):
    """A session under the names that PyNN knows."""

    num_processes = 1
    mpi_rank = 0

    def __init__(
        self, chip: Chip, options: Options, min_delay: float | None, max_delay: float | None
    ) -> None:
        super().__init__(chip, options)
        self.dt = options.timestep
        self.delay_limits = (min_delay, max_delay)  # None where the script leaves one open
        self.default_delay = min_delay or self.dt
        self.write_on_end: list[tuple[Any, Any, Any]] = []

    @property
    def t(self) -> float:
        return float(self.time_of(self.step))

    @property
    def min_delay(self) -> float:
        return self.delay_limits[0] or self._extreme_delay(min)

    @property
    def max_delay(self) -> float:
        return self.delay_limits[1] or self._extreme_delay(max)

    def _extreme_delay(self, extreme: Callable[..., Any]) -> float:
        delays = [p.parameters["delay"] for p in self.network.projections if len(p)]
        ends = (end for some in delays for end in (some.min(), some.max()))
        return float(extreme(ends, default=self.default_delay))


class Simulator:
    """One for each backend module, so that several chips can be in use at once."""

    def __init__(self, chip: Chip, name: str) -> None:
        self.chip, self.name = chip, name
        self.state = State(chip, Options(), None, None)
        # For the command line: values that win over setup()'s, and a call before each run.
        self.overrides: dict[str, Any] = {}
        self.before_run: Callable[[], None] | None = None
