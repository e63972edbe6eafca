"""setup(), run() and the other functions that steer a simulation."""

import difflib
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ..chips.hardware.facts import with_assumptions
from ..mapper.report import MappingReport
from ..options import Options, as_text, is_number, parse_effects
from ..runtime.chip_view import ChipImage
from ..runtime.configuration.archive import write_archive
from ..runtime.configuration.loading import load
from ..runtime.configuration.saving import gather
from .files import write_pending_files
from .simulator import Simulator, State

Callback = Callable[[float], float]

_OWN_ARGUMENTS = (
    *Options.__dataclass_fields__,
    *("min_delay", "max_delay", "assumptions", "temperature", "speed_up"),
)
_MISSPELT_IN_PYNN = {
    "dt": "timestep",
    "time_step": "timestep",
    "mindelay": "min_delay",
    "maxdelay": "max_delay",
}
_PROGRESS_AFTER_SECONDS = 1.0


def _check_foreign(names: Iterable[str]) -> None:
    """Other backends' arguments are accepted, but a slip in one of ours must not pass unseen."""
    for name in names:
        if name in _MISSPELT_IN_PYNN:
            raise TypeError(f"setup() has no argument {name!r}. Use {_MISSPELT_IN_PYNN[name]!r}.")
        close = difflib.get_close_matches(name, _OWN_ARGUMENTS, n=1, cutoff=0.85)
        if close and name != "rng_seeds":
            warnings.warn(f"setup() ignores {name!r}. Did you mean {close[0]!r}?", stacklevel=3)


def _delay_limit(name: str, value: Any, least: float, least_name: str) -> float | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return None
    if not is_number(value) or value < least * (1 - 1e-9):
        raise ValueError(
            f"{name} must be 'auto' or at least {least_name} ({least:g}), not {value!r}."
        )
    return float(value)


@contextmanager
def _progress(state: State, n_steps: int) -> Iterator[Callable[[int], object]]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda steps: None
        return
    from tqdm import tqdm  # late, since only a terminal needs it

    layout = "{desc} {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} ms [{elapsed}<{remaining}]"
    with tqdm(
        total=n_steps,
        desc=state.chip.name,
        unit_scale=state.dt if state.dt != 1 else False,
        bar_format=layout,
        delay=_PROGRESS_AFTER_SECONDS,
        leave=False,
    ) as bar:
        yield bar.update


class Control:
    """The public methods are a backend's functions."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    def setup(
        self,
        timestep: float = 0.1,
        min_delay: float | str = "auto",
        max_delay: float | str = "auto",
        *,
        effects: str | Iterable[str] = "all",
        chip_seed: int = 0,
        rng_seed: int = 0,
        chips: int | None = None,
        synapse_loss: bool = False,
        strict: bool = False,
        engine: str = "auto",
        temperature: float | None = None,
        speed_up: float | None = None,
        assumptions: Mapping[str, float] | None = None,
        fit: str | PathLike[str] | None = None,
        calibrate: bool = False,
        threads: int = 1,
        precision: str = "double",
        **extra_params: Any,
    ) -> int:
        """Start a new, empty network. Return the MPI rank, which is always 0.

        Parameters
        ----------
        timestep, min_delay, max_delay
            In ms, as in every PyNN backend.
        effects
            "all", "none", or some of "capacity", "weights", "parameters", "timing", "mismatch"
            and "noise".
        chip_seed
            Which die. The same seed gives the same mismatch, whatever the network.
        rng_seed
            Seeds the input spikes and the noise.
        chips
            Use at most this many chips. None uses as many as it takes.
        synapse_loss
            Drop the synapses that do not fit, and report them, instead of raising an error.
        strict
            Make any departure from the script an error, rounding included.
        engine
            "compiled", "brian2", or "auto" for the first of these that works.
        temperature
            In °C, 25 by default. It sets the leakage of the DLS sensors and of sc28.
        speed_up
            For sc28, from 1 to 100. It changes the silicon's time and power, and no result.
        assumptions
            New values for hardware numbers that the chip's paper leaves open.
        fit
            The fit.npz that `pynn_neuromorph.fit` has written for this network. The chips then
            hold the fitted network, and the script still sees its own.
        calibrate
            Measure the die's neurons and synapses, and correct for their mismatch as far as the
            chip's biases and weights allow. The measurements are cached.
        threads
            The compiled engine shares a large network among up to this many. No result changes.
        precision
            "single" makes the compiled engine's neurons faster, and rounds them to seven digits.
        **extra_params
            Other backends' arguments, which have no effect.
        """
        _check_foreign(extra_params)
        simulator = self._simulator
        chosen: dict[str, Any] = {
            "timestep": timestep,
            "effects": effects,
            "chip_seed": chip_seed,
            "rng_seed": rng_seed,
            "chips": chips,
            "synapse_loss": synapse_loss,
            "strict": strict,
            "engine": engine,
            "threads": threads,
            "precision": precision,
            "fit": as_text(fit),
            "calibrate": calibrate,
        } | simulator.launcher.overrides
        conditions = {"temperature": temperature, "speed_up": speed_up}
        changes = {name: value for name, value in conditions.items() if value is not None}
        changes |= {**(assumptions or {}), **chosen.pop("assumptions", {})}
        options = Options(effects=parse_effects(chosen.pop("effects")), **chosen)
        least = _delay_limit("min_delay", min_delay, options.timestep, "the time step")
        most = _delay_limit("max_delay", max_delay, least or options.timestep, "min_delay")
        chip = with_assumptions(simulator.chip, changes)
        simulator.state = simulator.launcher.new_state(chip, options, least, most)
        return 0

    def end(self, compatible_output: bool = True) -> None:
        """Write the files that `record(..., to_file=...)` has asked for."""
        write_pending_files(self._simulator.state.write_on_end)

    def run(self, simtime: float, callbacks: Iterable[Callback] | None = None) -> float:
        """Run for `simtime` ms, to the nearest time step. Return the new time."""
        if not is_number(simtime) or simtime < 0:
            raise ValueError(f"run() needs a time of zero or more ms, not {simtime!r}.")
        return self.run_until(self._simulator.state.t + simtime, callbacks)

    run_for = run

    def run_until(self, time_point: float, callbacks: Iterable[Callback] | None = None) -> float:
        """Run up to `time_point` ms. Return the new time.

        Each callback gets the present time, and returns the time at which it wants to be called
        again.
        """
        state = self._simulator.state
        if not is_number(time_point):
            raise ValueError(f"run_until() needs a time in ms, not {time_point!r}.")
        stop = round(time_point / state.dt)
        if stop < state.step:
            raise ValueError(f"Time {time_point:g} is in the past (current time {state.t:g})")
        callbacks = list(callbacks or ())
        due = [self._call(callback) for callback in callbacks]
        with _progress(state, stop - state.step) as on_progress:
            while True:
                state.run_until(int(min([stop, *due])), on_progress)
                due = [self._call(c) if at <= state.step else at for c, at in zip(callbacks, due)]
                if state.step >= stop:
                    return state.t

    def _call(self, callback: Callback) -> float:
        """The step at which a callback is due again: at the earliest, the next one."""
        state = self._simulator.state
        wanted = callback(state.t)
        if wanted == math.inf:
            return wanted
        if not is_number(wanted):
            raise TypeError(
                f"callback {callback!r} must return its next time in ms, not {wanted!r}."
            )
        return max(round(wanted / state.dt), state.step + 1)

    def reset(self, annotations: Mapping[str, Any] | None = None) -> None:
        """Go back to time 0 and the initial values, and begin a new segment of the recordings."""
        self._simulator.state.reset(dict(annotations or {}))

    def get_mapping(self) -> MappingReport:
        """How the network lies on the chips, and every way in which it departs from the script."""
        return self._simulator.state.report()

    def get_chips(self) -> list[ChipImage]:
        """The image of each chip: its registers, biases and routes."""
        board = self._simulator.state.programmed()

        def is_current() -> bool:
            return self._simulator.state.board is board

        return [ChipImage(board, number, is_current) for number in range(board.mapping.n_chips)]

    def save_configuration(self, path: str | PathLike[str]) -> None:
        """Write the chips' registers, biases, routes, die and learned states to one file."""
        write_archive(Path(path), gather(self._simulator.state.programmed()))

    def load_configuration(self, path: str | PathLike[str]) -> None:
        """Put a saved configuration on the network, which must have the same cells and synapses.

        `reset()` then goes back to the loaded state. A file that does not fit changes nothing.
        """
        load(self._simulator.state, Path(path))

    def get_current_time(self) -> float:
        """In ms."""
        return self._simulator.state.t

    def get_time_step(self) -> float:
        """In ms."""
        return self._simulator.state.dt

    def get_min_delay(self) -> float:
        """The limit given to `setup()`, or else the shortest delay that the script asks for."""
        return self._simulator.state.min_delay

    def get_max_delay(self) -> float:
        """The limit given to `setup()`, or else the longest delay that the script asks for."""
        return self._simulator.state.max_delay

    def num_processes(self) -> int:
        """Always 1."""
        return 1

    def rank(self) -> int:
        """Always 0."""
        return 0

    def set_number_of_neurons_per_core(self, neuron_type: Any, max_permitted: Any) -> None:
        """Accepted for the sake of sPyNNaker scripts. It has no effect."""
