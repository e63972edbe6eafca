"""Holds a network on a chip of its own, takes new values in place, and runs batches on it."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Ints, concatenate
from ..backends import load_backend
from ..emulator.engines.base import Probe, Spikes
from ..frontend.backend import pynn_names
from ..frontend.simulator import Simulator
from ..mapper.in_place import InPlace
from ..nir_import.backend import Backend
from ..nir_import.building import build
from ..nir_import.cells import REST_MV
from ..nir_import.folding import BIAS, Folded
from ..nir_import.inputs import Raster
from ..nir_import.plan import Plan
from ..runtime.changes import Stale
from ..runtime.emulation import Emulation
from .layers import Block, Layer


def private_backend(chip: str, options: dict[str, Any]) -> Backend:
    """After its `setup()`. The user's own `sim` of that chip is left alone."""
    simulator: Simulator = load_backend(chip).simulator
    sim = SimpleNamespace(**pynn_names(Simulator(simulator.chip, simulator.name)))
    sim.setup(**options)
    return Backend(sim)


class Recording(NamedTuple):
    """What a lab could record of a batch."""

    spikes: dict[str, Raster]
    v: dict[str, Array]  # in mV, as [sample, step, neuron]
    event_counts: Counter[str]


class Bench:
    def __init__(
        self, backend: Backend, folded: Folded, layers: list[Layer], plan: Plan, substeps: int
    ) -> None:
        """The plan has a wiring for each block and sign, and `backend` has no network yet."""
        self.backend = backend
        self.notes: list[str] = []
        folded = replace(folded, heard=plan.heard(folded.shapes))
        network = build(backend, folded, plan, substeps, self.notes)
        self.mapping = backend.session.board.mapping
        self._schedule, self._layers = network.schedule, layers
        self._phases = {name: cells.phase for name, cells in plan.cells.items()}
        populations = network.layers | ({BIAS: network.bias} if network.bias else {})
        self._specs = {
            name: self.mapping.network.population_of(int(population.first_id))
            for name, population in populations.items()
        }
        self._in_place, self._stale = InPlace(self.mapping), Stale.NOTHING
        self._emulation: Emulation | None = None  # until it is needed
        # Wired for both signs, a synapse with a sign bit needs no new circuit when that flips.
        self._both_signs = not self.mapping.chip.signs_are_shared
        self._lags: dict[tuple[str, str | None, int], int] = {}
        self._places = self._find_places(plan)

    def _find_places(self, plan: Plan) -> Ints:
        """Where each connection's weight is, in all layers' matrices laid end to end."""
        layers = {layer.name: layer for layer in self._layers}
        firsts = dict(zip(layers, np.cumsum([0] + [own.joined.size for own in self._layers])))
        places = []
        for wiring, spec in zip(plan.wirings, self.mapping.network.projections, strict=True):
            layer, key = layers[wiring.target], (wiring.source, int(wiring.lags[0]))
            block = next(block for block in layer.blocks if block[:2] == key)
            neurons = spec.targets.astype(np.int64) - self._specs[wiring.target].first
            columns = spec.sources - self._specs[wiring.source].first + block.columns.start
            places.append(firsts[layer.name] + neurons * layer.joined.shape[1] + columns)
            delay = int(np.median(self.mapping.steps(spec)))  # a link may add to some
            self._lags[layer.name, *key] = self._schedule.lag(wiring.source, layer.name, delay)
        return concatenate(places, np.int64)

    def blocks(self, layer: Layer) -> list[Block]:
        """With the lags that they have here, where a loop or the chip's latency may add to them."""
        return [b._replace(lag=self._lags.get((layer.name, *b[:2]), b.lag)) for b in layer.blocks]

    def write(
        self,
        weights: dict[str, Floats],
        full_scales: dict[str, tuple[float, float]],
        tau_m: dict[str, Floats],
        die: int,
    ) -> bool:
        """Each layer's matrix, in nA. Return False if the layout does not suit the weights."""
        for name, own in tau_m.items():
            spec = self._specs[name]
            spec.full_scale = full_scales[name]
            if not np.array_equal(spec.parameters["tau_m"], own):
                spec.parameters["tau_m"] = own
                self._stale |= Stale.NEURONS
        if Stale.NEURONS in self._stale:
            self._in_place.write_neurons()
        if die != self.mapping.options.chip_seed:
            self.mapping.options = replace(self.mapping.options, chip_seed=die)
            self._stale |= Stale.NEURONS
            if self._emulation:
                self._emulation.move_to_die()
        flat = np.concatenate([weights[layer.name].ravel() for layer in self._layers])
        return self._in_place.write_weights(flat.take(self._places))

    def run(self, inputs: dict[str, Raster], watched: list[str], trial: int) -> Recording:
        """After `write`. Each sample starts from rest, and `trial` picks the noise."""
        emulation = self._current_emulation(trial)
        recording, buses = self._record(emulation, inputs, watched), emulation.circuit.buses
        if self._both_signs and (buses.steps_waited.any() or buses.lost.any()):
            # A busy bus serves its lines in turn, so they have to be the chip's own.
            self._both_signs = False
            return self.run(inputs, watched, trial)
        return recording

    def _current_emulation(self, trial: int) -> Emulation:
        mapping, stale = self.mapping, self._stale | Stale.WEIGHTS | Stale.TRIAL
        if self._emulation is None or not (self._both_signs or mapping.chip.signs_are_shared):
            engine = self._emulation.engine.name if self._emulation else mapping.options.engine
            self._emulation = Emulation(
                mapping, 0, trial, engine, None, both_signs=self._both_signs
            )
        else:
            self._emulation.refresh(stale, range(len(mapping.images)), trial)
        self._stale = Stale.NOTHING
        for group in self._emulation.circuit.groups:
            group.neurons.values["v"][:] = REST_MV
        return self._emulation

    def _record(
        self, emulation: Emulation, inputs: dict[str, Raster], watched: list[str]
    ) -> Recording:
        schedule, batch = self._schedule, next(iter(inputs.values()))
        period = schedule.length(batch.n_steps)
        onsets = period * np.arange(batch.n_samples)
        places = [
            (name, which, Probe(neurons, "v", positions, 0, 1, np.float32))
            for name in watched
            for neurons, which, positions in emulation.circuit.locate(self._specs[name].cells)
        ]
        probes = [probe for *_, probe in places]
        sent = self._sent(inputs, onsets)
        spikes, samples = emulation.advance_samples(batch.n_samples, period, sent, probes)
        v: dict[str, Array] = {}
        for (name, which, _), values in zip(places, samples):
            first = schedule.starts[name] + self._phases[name] + 1
            own = values.reshape(batch.n_samples, period, len(which))[:, first :: schedule.substeps]
            own, size = own[:, : batch.n_steps], self._specs[name].size
            if len(which) == size:
                v[name] = own
            else:  # its neurons differ in their circuits
                v.setdefault(name, np.empty((*own.shape[:2], size), np.float32))[..., which] = own
        rasters = {}
        for layer in self._layers:
            cells = spikes.sources - self._specs[layer.name].first
            own = (cells >= 0) & (cells < layer.size)
            rasters[layer.name] = schedule.raster(
                layer.name, spikes.stamps[own], cells[own], onsets, batch.n_steps
            )
        return Recording(rasters, v, emulation.event_counts())

    def _sent(self, inputs: dict[str, Raster], onsets: Ints) -> list[Spikes]:
        """As `NirNetwork` sends them: at the end of a step's first time step."""
        rasters: dict[str | None, Raster] = {name: inputs[name] for name in inputs}
        if BIAS in self._specs:
            shape = (len(onsets), next(iter(inputs.values())).n_steps)
            samples, steps = np.indices(shape).reshape(2, -1)
            rasters = {BIAS: Raster(*shape, samples, steps, 0 * steps)} | rasters
        sent = []
        for name, raster in rasters.items():
            stamps = onsets[raster.samples] + raster.steps * self._schedule.substeps + 1
            cells = raster.cells + self._specs[name].first
            if (stamps[1:] < stamps[:-1]).any():
                order = np.argsort(stamps, kind="stable")
                stamps, cells = stamps[order], cells[order]
            sent.append(Spikes(stamps, cells))
        return sent
