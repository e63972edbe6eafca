"""An imported graph, which runs batches of samples and reads their results."""

import math
import sys
import warnings
from typing import Any

import numpy as np
from pyNN.parameters import Sequence
from tqdm import tqdm

from ..arrays import Array, Floats, Ints, first_of_each, stable_order
from ..errors import MappingWarning
from ..events.checks import amount, whole_number
from ..limits import check_recording_size
from .cells import REST_MV, Cells
from .exporters import advice_on_dt
from .folding import BIAS, Folded, Signal
from .inputs import Raster, read_inputs
from .schedule import Schedule

_SAMPLES_IN_ONE_RUN = 100  # where only a pause lies between them
_LONGEST_FADE = 10_000  # time steps
_TIME_CONSTANTS_TO_FADE = 14
_HELD_DOWN_MV = -1e12  # still far below the threshold after that many time constants


class NirNetwork:
    """What `from_nir` returns.

    Attributes
    ----------
    layers
        The `Population` of each input and neuron node, by its name. A nested node is called
        "graph.node". The cells are in the order of the flattened shape.
    projections
        For each linear node, a list of each `Projection` that it is folded into: one for each sign,
        each pair of layers and the bias. For a layer, all that lead to it.
    bias
        The spike source that brings the biases by firing once in every step, or None.
    notes
        Each way in which the PyNN network departs from the graph.
    """

    def __init__(
        self,
        folded: Folded,
        cells: dict[str, Cells],
        schedule: Schedule,
        populations: dict[str | None, Any],
        projections: dict[str, list[Any]],
        notes: list[str],
    ) -> None:
        self.layers = {name: populations[name] for name in folded.shapes}
        self.projections, self.bias, self.notes = projections, populations.get(BIAS), notes
        self._folded, self._cells, self._schedule = folded, cells, schedule
        self._backend = schedule.backend
        self._inputs = [name for name in self.layers if name not in cells]
        self._batch: dict[str, Raster | Floats] = {}  # each layer's activity in the last run()
        self._period = 0  # time steps from one of its samples to the next

    @property
    def schedule(self) -> Schedule:
        return self._schedule

    def __repr__(self) -> str:
        layers = ", ".join(f"{name!r} ({layer.size})" for name, layer in self.layers.items())
        return f"<NIR network of {layers}>"

    def run(self, x: Any, *, pause: int | None = None, bin_ms: float | None = None) -> Any:
        """Run a batch of samples, each from rest.

        Parameters
        ----------
        x
            Spike counts as `[sample, step, *input shape]`, in a NumPy array or a torch tensor; or
            `Events`, alone or in a list. A graph with several inputs takes a dictionary by name.
        pause
            Leave the neurons alone for this many steps after each sample, as one would on the
            silicon, in place of setting them to rest. That gives the same result
            if all activity dies away within the pause.
        bin_ms
            For `Events`, how much of the recording makes one step. The default is real time.

        Returns
        -------
        numpy.ndarray
            [sample, step, output], in the graph's steps and without the layers' latency: spike
            counts, or a read-out's voltage. A graph with several outputs gives a dictionary.
        """
        substeps = self._schedule.substeps
        bin_ms = substeps * self._backend.timestep if bin_ms is None else bin_ms
        inputs = read_inputs(x, self._folded.input_shapes, amount("bin_ms", bin_ms, positive=True))
        batch = next(iter(inputs.values()))
        sizes = self._folded.output_sizes
        check_recording_size("the output", batch.n_samples * batch.n_steps * sum(sizes.values()))
        side_by_side = pause is None and self._backend.runs_samples_side_by_side
        if pause is None:
            waits = [] if side_by_side else self._waits()
        else:
            waits = [whole_number("pause", pause, 0) * substeps]
        # NEST runs one min_delay ahead, and needs another to pass a source's spike on.
        lead = 0 if self._backend.is_chip else 2 * self._backend.min_delay()
        length = lead + self._schedule.length(batch.n_steps)
        self._period = period = length + sum(waits)
        began = self._backend.now()
        onsets = began + lead + period * np.arange(batch.n_samples)
        self._batch = {}
        if batch.n_samples:
            self._send(inputs, onsets)
            if side_by_side:
                self._run_side_by_side(batch.n_samples, period)
            elif pause is None:
                self._run_from_rest(batch.n_samples, length, waits)
            else:
                self._run_with_pauses(batch.n_samples, period)
        activity = {name: self._collect(name, began, onsets, batch.n_steps) for name in self._cells}
        self._batch = inputs | activity
        self._warn_of_silence()
        outputs = {
            name: self._output(signal, (batch.n_samples, batch.n_steps, sizes[name]))
            for name, signal in self._folded.outputs.items()
        }
        return outputs if len(outputs) > 1 else outputs.popitem()[1]

    def activity(self, name: str) -> Array:
        """What a layer did in the last `run()`, as [sample, step, cell].

        These are spike counts, or a read-out's voltage in the graph's unit.
        """
        if name not in self.layers:
            known = ", ".join(map(repr, self.layers))
            raise KeyError(f"the graph has no layer {name!r}. Its layers are: {known}.")
        found = self._last_batch()[name]
        return found.counts(self.layers[name].size) if isinstance(found, Raster) else found

    def workload(self) -> dict[str, float | None]:
        """What a sample of the last `run()` took on average, as NeuroBench counts it.

        Returns
        -------
        dict
            `spikes` of the neurons; `synaptic_operations`, one for each spike and each weight
            that it meets, apart from zeros and biases; and `activation_sparsity`, the share of
            the spiking neurons' steps that have no spike. `silicon_time_s` is how long the chips
            would take, and `energy_j` that time at their published power. Each is None where it
            is not known.
        """
        rasters = {k: v for k, v in self._last_batch().items() if isinstance(v, Raster)}
        operations = spikes = active = slots = 0
        for signal in self._folded.heard.values():
            for layer, part in signal.items():
                if layer is not BIAS:
                    fan_out = np.bincount(part.as_list()[0], minlength=self.layers[layer].size)
                    operations += int(fan_out[rasters[layer].cells].sum())
        for name in rasters.keys() & self._cells.keys():
            raster, size = rasters[name], self.layers[name].size
            spikes += len(raster.cells)
            active += len(np.unique(raster.places(size)))
            slots += raster.n_samples * raster.n_steps * size
        n_samples = max(1, rasters[self._inputs[0]].n_samples)
        return {
            "spikes": spikes / n_samples,
            "synaptic_operations": operations / n_samples,
            "activation_sparsity": 1 - active / max(1, slots),
            **self._backend.silicon_cost(self._period),
        }

    def _last_batch(self) -> dict[str, Raster | Floats]:
        if not self._batch:
            raise ValueError("the network has no results yet. Call its run() first.")
        return self._batch

    def _warn_of_silence(self) -> None:
        """Where spikes went in, and none reached an output or a read-out in the whole batch."""
        rasters = {k: v for k, v in self._batch.items() if isinstance(v, Raster)}
        silent = [name for name in self._cells if name in rasters and not len(rasters[name].cells)]
        readouts = [self._folded.heard[name] for name in self._cells if name not in rasters]
        ends = [*self._folded.outputs.values(), *readouts]
        last = {layer for signal in ends for layer in signal if layer in rasters}
        if last and last <= set(silent) and any(len(rasters[n].cells) for n in self._inputs):
            warnings.warn(
                f"The network stayed silent: no neuron of {', '.join(map(repr, silent))} fired in "
                "the whole batch. If it fires in its own tool, check dt and exporter. "
                + advice_on_dt(),
                MappingWarning,
                stacklevel=3,
            )

    # Into the simulator

    def _send(self, inputs: dict[str, Raster], onsets: Ints) -> None:
        def times(samples: Ints, steps: Ints) -> Floats:
            # The middle of a time step is safe from rounding. The spike leaves at its end.
            time_steps = onsets[samples] + steps * self._schedule.substeps
            return (time_steps + 0.5) * self._backend.timestep

        for name, raster in inputs.items():
            layer, all_times = self.layers[name], times(raster.samples, raster.steps)
            order = stable_order(
                (raster.cells * raster.n_samples + raster.samples) * raster.n_steps + raster.steps
            )
            trains = np.split(all_times[order], first_of_each(raster.cells, layer.size)[1:-1])
            sequences = [Sequence(train) for train in trains]
            layer.set(spike_times=sequences if layer.size > 1 else sequences[0])
        if self.bias is not None:
            samples, steps = np.indices((raster.n_samples, raster.n_steps)).reshape(2, -1)
            self.bias.set(spike_times=Sequence(times(samples, steps)))

    def _waits(self) -> list[int]:
        """The stretches of time steps that clear away a sample's remains.

        Spikes are still on their way when a sample ends, and may cause more when they arrive. So
        the neurons are silenced anew before each stretch.
        """
        remains = self._schedule.longest_delay + self._backend.link_steps()
        if self._backend.is_chip:
            # A neuron can't fire in its first time step from rest, so stretches of one silence
            # even a loop. Without loops, each long stretch silences one more layer.
            if self._schedule.has_loops or remains <= len(self._cells):
                return [1] * remains
            return [remains] * len(self._cells)
        # NEST can't set a synaptic current, so the membranes are held down until it has faded.
        values = [cells.parameters for cells in self._cells.values()]
        in_steps = _TIME_CONSTANTS_TO_FADE / self._backend.timestep
        fade = in_steps * max((own["tau_syn_E"].max() for own in values), default=0)
        remains += math.ceil(min(fade, _LONGEST_FADE))
        held = math.ceil(in_steps * min((own["tau_m"].min() for own in values), default=1))
        return [min(held, remains)] * math.ceil(remains / held)

    def _set_to_rest(self) -> None:
        currents = {"isyn_exc": 0.0, "isyn_inh": 0.0} if self._backend.is_chip else {}
        for name in self._cells:
            self.layers[name].initialize(v=REST_MV, **currents)

    def _hold_down(self) -> None:
        for name, cells in self._cells.items():
            self.layers[name].initialize(v=REST_MV if cells.is_readout else _HELD_DOWN_MV)

    def _run_from_rest(self, n_samples: int, length: int, waits: list[int]) -> None:
        sim, timestep = self._backend.sim, self._backend.timestep
        silence = self._set_to_rest if self._backend.is_chip else self._hold_down
        self._set_to_rest()
        with _progress(n_samples) as bar:
            for _ in range(n_samples):
                sim.run(length * timestep)
                for wait in waits:
                    silence()
                    sim.run(wait * timestep)
                self._set_to_rest()
                bar.update()

    def _run_side_by_side(self, n_samples: int, period: int) -> None:
        self._set_to_rest()
        with _progress(n_samples) as bar:
            session = self._backend.session
            session.run_samples(n_samples, period, lambda n_steps: bar.update(n_steps // period))

    def _run_with_pauses(self, n_samples: int, period: int) -> None:
        self._set_to_rest()
        with _progress(n_samples) as bar:
            for done in range(0, n_samples, _SAMPLES_IN_ONE_RUN):
                count = min(_SAMPLES_IN_ONE_RUN, n_samples - done)
                self._backend.sim.run(count * period * self._backend.timestep)
                bar.update(count)

    # Out of the simulator

    def _collect(self, name: str, began: int, onsets: Ints, n_steps: int) -> Raster | Floats:
        cells, layer = self._cells[name], self.layers[name]
        if len(onsets) == 0:
            nothing = Raster(0, n_steps, onsets, onsets, onsets)
            return np.zeros((0, n_steps, layer.size)) if cells.is_readout else nothing
        recorded = self._backend.recorded(layer, began, with_v=cells.is_readout)
        if recorded is None:
            raise ValueError(f"run() needs the recordings of {name!r}, but they have been stopped.")
        raster = self._schedule.raster(name, recorded.stamps, recorded.cells, onsets, n_steps)
        if recorded.v is None:
            return raster
        warn_of_overflow(name, raster)
        starts = onsets + self._schedule.starts[name]
        ends = starts[:, None] + np.arange(n_steps) * self._schedule.substeps + cells.phase + 1
        return cells.in_graph_units(recorded.v[ends - recorded.first_step])

    def _output(self, signal: Signal, shape: tuple[int, int, int]) -> Floats:
        """Linear nodes after the last neurons are worked out here, on the host."""
        n_samples, n_steps, _ = shape
        output = np.zeros(shape)
        for layer, part in signal.items():
            activity = np.ones((n_samples, n_steps, 1)) if layer is BIAS else self.activity(layer)
            for lag in np.unique(part.lags[part.lags < n_steps]).tolist():
                columns = np.flatnonzero(part.lags == lag)
                earlier = activity[:, : n_steps - lag, part.cells[columns]]
                added = earlier.reshape(-1, len(columns)) @ part.weights[:, columns].T
                output[:, lag:] += added.reshape(output[:, lag:].shape)
        return output


def warn_of_overflow(name: str, spikes: Raster) -> None:
    if len(spikes.cells):
        warnings.warn(
            f"The read-out {name!r} passed the top of its range in sample "
            f"{spikes.samples.min()}, and was reset. Give it a larger readout_range.",
            MappingWarning,
            stacklevel=5,
        )


def _progress(n_samples: int) -> tqdm:
    on_terminal = bool(sys.stderr and sys.stderr.isatty())
    return tqdm(total=n_samples, unit="sample", delay=1.0, leave=False, disable=not on_terminal)
