"""The current sources. A current is constant over each time step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from brian2_models.hashing import gaussian, mix

from ...arrays import NO_INTS, Floats, Ints
from ..engines.base import NO_CURRENTS, Currents

_LAST_STEP = 2.0**62
_PEAK_DEVIATIONS = 3.0  # of a noisy current from its mean, which the host plans for


@dataclass(eq=False)
class Waveform:
    kind: str  # PyNN's name for the source
    parameters: dict[str, Any]
    timestep: float
    cells: Ints = field(default_factory=NO_INTS.copy)
    noise_key: int = 0
    recorded: list[Floats] | None = None
    recorded_from: int = 0
    _in_steps: dict[str, tuple[Any, Ints]] = field(default_factory=dict)

    @property
    def n_channels(self) -> int:
        """As in NEST, each cell gets noise of its own."""
        return max(1, len(self.cells)) if self.kind == "NoisyCurrentSource" else 1

    @property
    def hold_steps(self) -> int:
        return max(1, int(self._steps("dt")))

    def check(self) -> None:
        times, amplitudes = (self.parameters.get(name, ()) for name in ("times", "amplitudes"))
        if len(times) != len(amplitudes):
            raise ValueError(
                f"{self.kind} has {len(times)} times, but {len(amplitudes)} amplitudes."
            )

    def _steps(self, name: str) -> Ints:
        """Worked out once for each value that the parameter is set to."""
        value = self.parameters[name]
        if name not in self._in_steps or self._in_steps[name][0] is not value:
            steps = np.clip(value / self.timestep, -_LAST_STEP, _LAST_STEP)
            self._in_steps[name] = (value, np.rint(steps).astype(np.int64))
        return self._in_steps[name][1]

    def changes(self, start: int, stop: int) -> Ints:
        """The steps after `start` and before `stop` at which the current may change."""
        if self.kind == "StepCurrentSource":
            steps = self._steps("times")
        else:
            on, off = int(self._steps("start")), int(self._steps("stop"))
            steps = np.array([on, off])
            if self.kind != "DCSource":
                hold = self.hold_steps if self.kind == "NoisyCurrentSource" else 1
                first = max(on, start - (start - on) % hold)
                steps = np.append(steps, np.arange(first, max(first, min(off, stop)), hold))
        return steps[(steps > start) & (steps < stop)]

    def peaks(self) -> tuple[float, float]:
        """How far the current can go above zero, and how far below, in nA."""
        p = self.parameters
        if self.kind == "StepCurrentSource":
            return float(p["amplitudes"].max(initial=0)), -float(p["amplitudes"].min(initial=0))
        if self.kind == "DCSource":
            middle, swing = p["amplitude"], 0.0
        elif self.kind == "ACSource":
            middle, swing = p["offset"], abs(p["amplitude"])
        else:
            middle, swing = p["mean"], _PEAK_DEVIATIONS * abs(p["stdev"])
        return max(swing + middle, 0.0), max(swing - middle, 0.0)

    def values(self, steps: Ints, n_channels: int) -> Floats:
        """steps × channels, in nA."""
        p = self.parameters
        if self.kind == "StepCurrentSource":
            passed = np.searchsorted(self._steps("times"), steps, side="right")
            return np.append(0.0, p["amplitudes"])[passed, None]
        elapsed = (steps - self._steps("start"))[:, None]
        if self.kind == "DCSource":
            level = p["amplitude"]
        elif self.kind == "ACSource":
            cycles = p["frequency"] * elapsed * self.timestep / 1000 + p["phase"] / 360
            level = p["offset"] + p["amplitude"] * np.sin(2 * np.pi * cycles)
        else:
            keys = mix(np.uint64(self.noise_key), np.arange(n_channels))
            level = p["mean"] + p["stdev"] * gaussian(mix(keys, elapsed // self.hold_steps))
        return np.where((elapsed >= 0) & (steps < self._steps("stop"))[:, None], level, 0.0)


def currents_between(waveforms: list[Waveform], start: int, stop: int) -> Currents:
    waveforms = [waveform for waveform in waveforms if len(waveform.cells)]
    if not waveforms:
        return NO_CURRENTS
    steps = np.unique(np.concatenate([[start], *(w.changes(start, stop) for w in waveforms)]))
    first_channel = np.cumsum([0] + [waveform.n_channels for waveform in waveforms])
    channels = [
        np.arange(len(w.cells)) % w.n_channels + n for w, n in zip(waveforms, first_channel)
    ]
    cells = np.concatenate([waveform.cells for waveform in waveforms])
    values = np.hstack([waveform.values(steps, waveform.n_channels) for waveform in waveforms])
    return Currents(steps, values, cells, np.concatenate(channels), np.zeros(len(cells)))
