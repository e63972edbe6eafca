"""The few things in which PyNN's backends differ, as far as an imported graph can tell."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from ..arrays import Floats, Ints, concatenate
from ..emulator.stimulus.spikes import stamps_of
from ..frontend.populations import Population


class Recorded(NamedTuple):
    stamps: Ints
    cells: Ints
    v: Floats | None  # [time step, cell]
    first_step: int  # of `v`


class Backend:
    """Nothing here depends on the effects, so a script builds one network under all of them."""

    def __init__(self, sim: Any) -> None:
        if not all(hasattr(sim, name) for name in ("Population", "Projection", "get_time_step")):
            raise TypeError(
                f"sim must be a PyNN backend, such as pynn_neuromorph.dls_full, not {sim!r}."
            )
        # The graph is built in PyNN's terms, also in a script that speaks a dialect.
        self.sim = sim = getattr(sim, "plain_backend", sim)
        self.timestep = float(sim.get_time_step())
        self.is_chip = issubclass(sim.Population, Population)
        # In time steps. A chip carries a spike between neurons in `latency`, whatever is asked.
        self.shortest_delay = self.latency = self.min_delay()
        self.chip_name: str | None = None
        if self.is_chip:
            self.session = state = sim.Population._simulator.state
            self.chip_name = state.chip.name
            self.shortest_delay = max(1, round(state.default_delay / self.timestep))
            self.latency = max(self.shortest_delay, state.chip.latency_steps(self.timestep))

    def min_delay(self) -> int:
        """In time steps. It can change as projections are added."""
        delay = self.sim.get_min_delay()
        return 1 if delay == "auto" else max(1, round(delay / self.timestep))

    def link_steps(self) -> int:
        """What a link between chips may add to a delay. Only the mapping can tell."""
        return int(self.session.programmed().update().steps_on_a_link) if self.is_chip else 0

    def now(self) -> int:
        """In time steps."""
        return int(round(self.sim.get_current_time() / self.timestep))

    @property
    def runs_samples_side_by_side(self) -> bool:
        return self.is_chip and bool(self.session.can_run_samples)

    def recorded(self, layer: Any, since: int, *, with_v: bool) -> Recorded | None:
        """At least what came after the time step `since`. None if the recording was stopped."""
        if not self.is_chip:
            return self._recorded_in_neo(layer, with_v=with_v)
        # Neo's objects would cost more than the run, and would hold all earlier batches too.
        session = self.session
        segment = session.recordings[layer._spec].current
        trace = segment.traces.get("v") if with_v else None
        if not segment.spiking.all() or (with_v and not (trace and trace.recorded.all())):
            return None
        cells, times = segment.spikes_after(session.time_of(since))
        v = trace and trace.values(np.arange(layer.size), segment.stop, trace.sample_number(since))
        return Recorded(stamps_of(times, self.timestep), cells, v, since)

    def _recorded_in_neo(self, layer: Any, *, with_v: bool) -> Recorded | None:
        segment = layer.get_data(["spikes", "v"] if with_v else "spikes").segments[-1]
        trains = list(segment.spiketrains)
        if len(trains) < layer.size:
            return None
        indices = [train.annotations["source_index"] for train in trains]
        stamps = stamps_of(concatenate([t.magnitude for t in trains], float), self.timestep)
        cells = np.repeat(indices, [len(train) for train in trains])
        if not with_v:
            return Recorded(stamps, cells, None, 0)
        (signal,) = segment.filter(name="v")
        first_step = round(float(signal.t_start.rescale("ms")) / self.timestep)
        return Recorded(stamps, cells, signal.magnitude, first_step)

    def silicon_cost(self, n_time_steps: int) -> dict[str, float | None]:
        if self.is_chip:
            return dict(self.session.silicon_cost(n_time_steps)._asdict())
        return {"silicon_time_s": None, "energy_j": None}

    def set_up_layer(self, layer: Any, full_scale: tuple[float, float]) -> None:
        """What PyNN has no word for. `full_scale` is the least nA of a chip's highest codes."""
        if self.is_chip:
            spec = self.session.network.population_of(int(layer.first_id))
            # The brief current that stands for a jump may be briefer than the chip's synapses.
            spec.full_scale, spec.keeps_charge = full_scale, True

    def first_rise(self, tau_m: Floats, tau_syn: Floats) -> Floats:
        """The mV by which a synaptic current of 1 nA lifts 1 nF in its first time step.

        Simulators solve this exactly, and the chips' engines take the current's mean over the
        step. The two differ by some per cent for the brief time constants of trained networks.
        """
        leak, fade = self.timestep / tau_m, self.timestep / tau_syn
        if self.is_chip:
            return np.asarray(self.timestep * exprel(-leak) * exprel(-fade))
        return np.asarray(self.timestep * np.exp(-leak) * exprel(leak - fade))

    @contextmanager
    def on_grid(self, notes: list[str]) -> Iterator[None]:
        """Cells that pyNN.nest makes meanwhile fire only at the ends of time steps."""
        state = getattr(getattr(self.sim, "simulator", None), "state", None)
        if getattr(state, "spike_precision", None) != "off_grid":
            yield
            return
        assert state is not None
        with suppress(ValueError):  # NEST refuses once it has a cell that fires off the grid
            state.spike_precision = "on_grid"
        if state.spike_precision == "off_grid":
            notes.append(
                "The neurons fire between time steps, and so more often than the graph's. Pass "
                'spike_precision="on_grid" to setup().'
            )
        try:
            yield
        finally:
            state.spike_precision = "off_grid"
