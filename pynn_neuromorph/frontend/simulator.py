"""The state that PyNN's common classes expect of a backend."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..chips.hardware.chip import Chip
from ..emulator.stimulus.spikes import peak_rates
from ..errors import MappingWarning
from ..limits import check_input_rate, check_recording_size
from ..network import PopulationSpec
from ..options import Options
from ..runtime.fitted.file import read_fit
from ..runtime.fitted.session import FittedSession
from ..runtime.notices import levels_to_user
from ..runtime.observers import Observer
from ..runtime.session import Session
from .generators import GeneratorWatch

_MOST_VARIABLES = 8  # that one cell or synapse records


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
        self.populations: list[Any] = []  # alive for as long as their cells can be used
        self.generators = GeneratorWatch()
        self._input_per_step: dict[PopulationSpec, float] = {}
        self._unchecked_values = 0.0

    def admit_input(self, population: PopulationSpec, parameters: dict[str, Array]) -> None:
        """Refuse these parameters for a source population if they bring too many spikes."""
        own = float(peak_rates(population.cell_type, parameters).sum()) * self.dt / 1000
        others = sum(rate for p, rate in self._input_per_step.items() if p is not population)
        check_input_rate(f"population {population.label!r}", own + others)
        self._input_per_step[population] = own

    def _run(self, stop: int, on_progress: Callable[[int], object], period: int = 0) -> None:
        def after_chunk(n_steps: int) -> None:
            on_progress(n_steps)
            if self.step < stop:  # the neurons' spikes cannot be foreseen
                self._check_recordings(self.step)

        self._check_recordings(stop)
        super()._run(stop, after_chunk, period)

    def _check_recordings(self, stop: int) -> None:
        """Skipped while too little can have been recorded to matter, which spares short runs."""
        recordable = _MOST_VARIABLES * (
            self.network.n_cells + sum(map(len, self.synapse_recordings))
        )
        per_step = recordable + len(self.inputs.waveforms) + sum(self._input_per_step.values())
        self._unchecked_values += per_step * max(
            stop - self.step, self.pace.steps * (stop == self.step)
        )
        if self._unchecked_values < limits.MAX_RECORDED_VALUES / 100:
            return
        self._unchecked_values = 0.0
        sizes: Counter[str] = Counter()
        for population, recording in self.recordings.items():
            expected = round(self._expected_spikes(population, stop))
            sizes[f"population {population.label!r}"] += recording.size(stop) + expected
        for projection, recording in self.synapse_recordings.items():
            sizes[f"projection {projection.label!r}"] += recording.size(stop)
        currents = (w for w in self.inputs.waveforms if w.recorded is not None)
        sizes["currents"] = sum(stop - waveform.recorded_from for waveform in currents)
        largest = max(sizes, key=sizes.__getitem__)
        check_recording_size(f"recording {largest} until {self.time_of(stop):g} ms", sizes.total())

    def _expected_spikes(self, population: PopulationSpec, stop: int) -> float:
        """Of the recorded sources with a steady rate, from now until `stop`."""
        parameters, recorded = population.parameters, self.recordings[population].current.spiking
        if "duration" not in parameters or "tbins" in parameters or not recorded.any():
            return 0
        end = np.minimum(parameters["start"] + parameters["duration"], self.time_of(stop))
        seconds = np.maximum(end - np.maximum(parameters["start"], self.t), 0) / 1000
        return float((peak_rates(population.cell_type, parameters) * seconds)[recorded].sum())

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


class FittedState(State, FittedSession):
    """For `setup(fit=...)`."""

    def __init__(
        self, chip: Chip, options: Options, min_delay: float | None, max_delay: float | None
    ) -> None:
        super().__init__(chip, options, min_delay, max_delay)
        assert options.fit is not None
        self.use(read_fit(Path(options.fit), chip.name), options.fit)
        for other in self.other_conditions:
            warnings.warn(f"{other.reason}.", MappingWarning, stacklevel=levels_to_user())


@dataclass
class Launcher:
    """Whoever runs a script has a say in each of its `setup()` calls."""

    overrides: dict[str, Any] = field(default_factory=dict)  # these options win over the script's
    observers: list[Observer] = field(default_factory=list)

    def new_state(self, chip: Chip, options: Options, *delay_limits: float | None) -> State:
        state = (State if options.fit is None else FittedState)(chip, options, *delay_limits)
        state.observers += self.observers
        return state


class Simulator:
    """One for each backend module, so that several chips can be in use at once."""

    def __init__(self, chip: Chip, name: str) -> None:
        self.chip, self.name = chip, name
        self.state = State(chip, Options(), None, None)
        self.launcher = Launcher()

    @contextmanager
    def launched_by(self, launcher: Launcher) -> Iterator[None]:
        earlier, self.launcher = self.launcher, launcher
        try:
            yield
        finally:
            self.launcher, self.state.observers = earlier, []
