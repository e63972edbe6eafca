"""Calls a kernel on the circuit's arrays. Every index is checked before the kernel sees it."""

import ctypes
import json
import weakref
from typing import Any

import numpy as np

from ....arrays import Array, Floats, Ints, aligned, concatenate, first_of_each, run_starts
from ....memory import untouched_zeros
from ...circuit.circuit import BUS_TICKS_PER_STEP, NO_BUS, Circuit, Elements, Pathway
from ..base import NO_CURRENTS, Currents, Engine, Probe, Sent, Spikes
from ..deals import Deal
from . import abi
from .compiler import load_kernel
from .signature import Signature, signature_of

_SPIKE_BUFFER = 1 << 16
_FEWEST_NEURONS_FOR_A_THREAD = 1000  # below this, meeting in each step costs more than it saves
_MOST_LANES = 16
_SHORTEST_DENSE_ROW = 8  # below this, setting up a vector loop costs more than it saves


def _checked(indices: Ints, stop: int, dtype: Any = np.int32, start: int = 0) -> Ints:
    stop = min(stop, np.iinfo(dtype).max)
    if len(indices) and not start <= indices.min() <= indices.max() < stop:
        raise IndexError(f"the circuit holds an index outside {start} to {stop - 1}")
    return np.ascontiguousarray(indices, dtype=dtype)


def _address(array: Array) -> int:
    return array.ctypes.data


def _addresses(array: Array) -> Ints:
    return _address(array) + array.itemsize * np.arange(len(array))


def _kin(bundles: Ints, first_bundle: Ints) -> Ints:
    """A `Kin` of `fabric.h` for each source."""
    has_one = np.diff(first_bundle) == 1
    kinds = np.full((len(has_one), 2), -1)
    kinds[has_one] = bundles[first_bundle[:-1][has_one]]
    firsts = run_starts(*kinds.T)
    sizes = np.diff(firsts, append=len(kinds))
    rows = np.column_stack([firsts, np.where(has_one[firsts], sizes, 0)])
    return rows.astype(np.int32).repeat(sizes, axis=0)


def _release(kernel: ctypes.CDLL, ring: Any) -> None:
    kernel.release(ring, ctypes.c_int64(len(ring)))


class CompiledEngine(Engine):
    name = "compiled"

    def __init__(
        self, circuit: Circuit, step: int, threads: int = 1, *, single: bool = False
    ) -> None:
        super().__init__(circuit, step)
        signature = signature_of(circuit, single=single)
        self._kernel = load_kernel(signature)
        self._arrays: dict[str, Array] = {}  # keeps alive all that the kernel points to
        self._sizes: dict[str, int] = {}
        self._fabric = abi.Fabric(dt=circuit.dt, n_sources=circuit.n_sources)
        n_neurons = sum(len(group.neurons) for group in circuit.groups)
        worthwhile = n_neurons // _FEWEST_NEURONS_FOR_A_THREAD
        self._fabric.n_parts = max(1, min(threads, worthwhile, abi.MOST_THREADS))
        self._bind_groups(signature)
        for index, pathway in enumerate(circuit.pathways):
            self._bind_pathway(f"pathway{index}", pathway, circuit.first_line[index])
        self._bind_granted(signature.queues)
        self._bind_manifest()
        self._bind_routes(signature.queues)
        self._bind_lines()
        self._bind_outputs()
        self.read_parameters()
        self._spikes = untouched_zeros(3 * (_SPIKE_BUFFER + n_neurons), np.int64).reshape(3, -1)
        self._spike_addresses = [_address(row) for row in self._spikes]

    def advance(
        self, n_steps: int, inputs: Sent, currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        return self._run(abi.Chunk(stop=self.step + n_steps), inputs, currents, probes)

    def advance_samples(
        self, n_samples: int, period: int, inputs: list[Spikes], probes: list[Probe]
    ) -> Spikes:
        """In one call of the kernel."""
        chunk = abi.Chunk(stop=self.step + n_samples * period)
        chunk.period, chunk.next_rest = period, self.step + period
        arrays = [
            (state := self._singles.get((table, name), own), own.astype(state.dtype))  # type: ignore[arg-type]
            for table, name, own in self.circuit.changing_arrays()
        ]
        rests = [(_address(state), _address(saved), state.nbytes) for state, saved in arrays]
        self._point(chunk, rests=np.array(rests, np.uint64))
        chunk.n_rests = len(rests)
        return self._run(chunk, inputs, NO_CURRENTS, probes)[0]

    def _run(
        self, chunk: abi.Chunk, inputs: Sent, currents: Currents, probes: list[Probe]
    ) -> tuple[Spikes, list[Floats]]:
        chunk.step, chunk.spike_limit = self.step, _SPIKE_BUFFER
        chunk.spike_stamps, chunk.spike_sources, chunk.spike_waits = self._spike_addresses
        self._bind_inputs(chunk, inputs)
        self._bind_currents(chunk, currents)
        samples = self._bind_probes(chunk, probes) if probes else []
        for (elements, name), single in self._singles.items():
            single[:] = elements.values[name]
        parts: list[Ints] = []
        n_rows = 3 if self._fabric.n_outputs else 2
        while not parts or chunk.step < chunk.stop:
            chunk.n_spikes = 0
            self._kernel.advance(ctypes.byref(self._fabric), ctypes.byref(chunk))
            if self._fabric.out_of_memory:
                raise MemoryError("there is no memory left for the spikes in flight")
            if chunk.unknown_source:
                raise IndexError("an input spike has no source in the circuit")
            parts.append(self._spikes[:n_rows, : chunk.n_spikes].copy())
        for (elements, name), single in self._singles.items():
            elements.values[name][:] = single
        self.step = chunk.stop
        spikes = np.hstack(parts) if len(parts) > 1 else parts[0]
        self.output_waits = spikes[2] if self._fabric.n_outputs else None
        return Spikes(spikes[0], spikes[1]), samples

    def read_parameters(self) -> None:
        buses = self.circuit.buses
        slowest = int(buses.ticks_per_event.max(initial=0, where=buses.of_line != NO_BUS))
        self._fabric.always_room = BUS_TICKS_PER_STEP // slowest if slowest else 2**62
        self._kernel.prepare(ctypes.byref(self._fabric))

    def restarted(self, step: int = 0) -> Engine:
        self.step, self._fabric.out_of_memory = step, 0
        self._kernel.forget_events(ctypes.byref(self._fabric))
        return self

    def _point(self, structure: ctypes.Structure, **arrays: Array) -> None:
        for name, array in arrays.items():
            self._arrays[name] = array
            setattr(structure, name, _address(array))

    def _bind_table(self, name: str, elements: Elements) -> None:
        self._sizes[name] = len(elements)
        self._arrays |= {f"{name}_{variable}": array for variable, array in elements.values.items()}

    def _bind_groups(self, signature: Signature) -> None:
        # The state of neurons in single precision is copied to these before each call, and back.
        self._singles: dict[tuple[Elements, str], Array] = {}
        self._drive_address, self._single_drive_address = np.zeros(
            (2, self.circuit.n_sources), dtype=np.uintp
        )
        for index, group in enumerate(self.circuit.groups):
            name, neurons = f"group{index}", group.neurons
            self._bind_table(name, neurons)
            self._arrays[f"{name}_sources"] = _checked(neurons.keys, self.circuit.n_sources)
            self._arrays[f"{name}_fired"] = np.zeros(
                len(neurons) + _MOST_LANES * self._fabric.n_parts, np.int32
            )
            self._sizes[f"{name}_has_one_drive"] = 0  # the kernel finds out
            self._drive_address[neurons.keys] = _addresses(neurons.values["I_ext"])
            if signature.is_single(index):
                for variable in group.model.state_names:
                    single = aligned(len(neurons), 0.0).view(np.float32)[: len(neurons)]
                    self._singles[neurons, variable] = self._arrays[f"{name}_{variable}"] = single
                self._single_drive_address[neurons.keys] = _addresses(
                    self._singles[neurons, "I_ext"]
                )
            for number, periodic in enumerate(group.model.periodic):
                self._sizes[f"{name}_periodic{number}"] = periodic.steps(self.circuit.dt)

    def _bind_pathway(self, name: str, pathway: Pathway, first_line: int) -> None:
        self._bind_table(f"{name}_line", pathway.lines)
        self._bind_table(f"{name}_synapse", pathway.synapses)
        self._sizes[f"{name}_first_line"] = first_line
        n_neurons = len(self.circuit.groups[pathway.group].neurons)
        targets = _checked(pathway.targets, n_neurons)
        first = _checked(pathway.first_synapse, len(pathway.synapses) + 1)
        lengths = _checked(np.diff(first), len(targets) + 1, start=1)
        if len(lengths) != len(pathway.lines) or len(targets) != len(pathway.synapses):
            raise IndexError("the circuit's lines and synapses do not match")
        follows = np.append(np.diff(targets) == 1, True)
        follows[first[1:] - 1] = True  # a line's last synapse
        dense = np.logical_and.reduceat(follows, first[:-1]) & (lengths >= _SHORTEST_DENSE_ROW)
        indices = {
            "first_synapse": first,
            "targets": targets,
        }
        self._arrays[f"{name}_is_dense"] = dense
        if pathway.synapse_model.on_post:
            inputs = np.argsort(targets, kind="stable")
            indices["first_input"] = first_of_each(targets, n_neurons)
            indices["inputs"] = inputs
            indices["input_lines"] = pathway.line_of_synapse[inputs]
        if len(pathway.turns) != len(pathway.synapse_model.sweeps):
            raise IndexError("the circuit's sweeps and turns do not match")
        for number, turns in enumerate(pathway.turns):
            self._sizes[f"{name}_period"] = pathway.period
            order = np.argsort(np.broadcast_to(turns, lengths.shape), kind="stable")
            indices[f"sweep{number}_lines"] = order
            indices[f"sweep{number}_turns"] = _checked(turns[order], pathway.period)
        for role, array in indices.items():
            self._arrays[f"{name}_{role}"] = array.astype(np.int32, copy=False)

    def _bind_granted(self, queues: list[int]) -> None:
        """A plain line's amplitude is the number of events that it is granted, so one array does.

        That needs static synapses, which read it only as the events pass.
        """
        first_line = self.circuit.first_line
        granted = aligned(first_line[-1], 0.0)
        self._point(self._fabric, granted=granted)
        for index in np.flatnonzero(queues):
            own = granted[first_line[index] : first_line[index + 1]]
            self._arrays[f"pathway{index}_line_amplitude"] = own

    def _bind_manifest(self) -> None:
        self._kernel.manifest.restype = ctypes.c_char_p
        manifest = json.loads(self._kernel.manifest())
        for name in manifest["arrays"]:
            table, derived, _ = name.rpartition("_derived")
            if derived:
                self._arrays[name] = aligned(self._sizes[table], 0.0)
        for name, (table, n_parameters) in manifest["interleaved"].items():
            padded = self._sizes[table] + _MOST_LANES
            self._arrays[f"{name}_parameters"] = aligned(padded * n_parameters, 0.0)
            self._arrays[f"{name}_stretches"] = np.zeros(padded // 2, np.int32)
        self._point(
            self._fabric,
            arrays=np.array([_address(self._arrays[n]) for n in manifest["arrays"]], np.uintp),
            sizes=np.array([self._sizes[name] for name in manifest["sizes"]], np.int64),
        )

    def _bind_routes(self, queues: list[int]) -> None:
        circuit, routes = self.circuit, self.circuit.routes
        lines = _checked(routes.line, len(circuit.pending))
        # A dense row is served faster by its line, in vectors.
        sparse = (~self._arrays[f"pathway{index}_is_dense"] for index in range(len(queues)))
        queue = concatenate([own * np.int32(q) for own, q in zip(sparse, queues)], np.int32)[lines]
        outputs = circuit.outputs
        is_behind = outputs.is_behind[lines] & (len(outputs.busy_until) > 0)
        starts = run_starts(routes.source, routes.delay, queue, is_behind)
        sources = _checked(routes.source[starts], circuit.n_sources)
        delays = _checked(routes.delay[starts], 2**30, start=1)
        lengths = concatenate([np.diff(p.first_synapse) for p in circuit.pathways], np.int32)
        n_copies = int(_checked(lengths[lines].sum(where=queue > 0, keepdims=True), 2**31)[0])
        fabric, n_queues = self._fabric, 1 + max(queues, default=0)
        fabric.n_bundles = len(starts)
        bundles = np.column_stack([delays, queue[starts]])
        first_bundle = first_of_each(sources, circuit.n_sources).astype(np.int32)
        self._point(
            fabric,
            bundles=bundles,
            first_bundle=first_bundle,
            kin=_kin(bundles, first_bundle),
            first_route=_checked(np.append(starts, len(lines)), len(lines) + 1),
            route_line=lines,
            bundle_is_behind=is_behind[starts],
            # The kernel fills these in.
            shortcuts=np.empty(fabric.n_parts * len(starts) * abi.SHORTCUT_BYTES, np.uint8),
            shortcut_targets=np.empty(n_copies, np.int32),
            shortcut_weights=np.empty(n_copies),
            bundle_ticks=np.empty(len(starts), np.int64),
            bus_load=np.zeros(len(circuit.buses.drops), np.int64),
        )
        n_steps = 1 << (int(delays.max(initial=1)) + outputs.longest_wait).bit_length()
        self._ring = ring = (abi.Slot * (n_steps * n_queues))()
        self._fabric.ring, self._fabric.ring_mask = ctypes.addressof(ring), n_steps - 1
        weakref.finalize(self, _release, self._kernel, ring)

    def _bind_lines(self) -> None:
        circuit, buses, fabric = self.circuit, self.circuit.buses, self._fabric
        fabric.n_lines, fabric.n_buses = len(circuit.pending), len(buses.drops)
        if not len(buses.of_line) == len(buses.ticks_per_event) == fabric.n_lines:
            raise IndexError("the circuit's lines and buses do not match")
        waiting = np.flatnonzero(circuit.pending)
        active = untouched_zeros(fabric.n_lines + 1, np.int32)
        active[: len(waiting)] = waiting
        fabric.n_active, fabric.n_pending = len(waiting), int(circuit.pending.sum())
        fabric.all_free_at = int(buses.busy_until.max(initial=0))
        self._point(
            fabric,
            pending=circuit.pending,
            active=active,
            bus_of=_checked(buses.of_line, fabric.n_buses, start=NO_BUS),
            ticks_per_event=_checked(buses.ticks_per_event, 2**48, np.int64, start=1),
            bus_drops=np.ascontiguousarray(buses.drops, dtype=bool),
            busy_until=buses.busy_until,
            bus_lost=buses.lost,
            bus_steps_waited=buses.steps_waited,
        )

    def _bind_outputs(self) -> None:
        outputs, fabric = self.circuit.outputs, self._fabric
        fabric.n_outputs = len(outputs.busy_until)
        fabric.output_ticks = outputs.ticks_per_event
        fabric.output_queue_ticks = outputs.queue_ticks
        for group in self.circuit.groups if fabric.n_outputs else ():
            _checked(outputs.of_source[group.neurons.keys], fabric.n_outputs)
        output_of = np.ascontiguousarray(outputs.of_source, dtype=np.int32)
        self._point(fabric, output_of=output_of, output_busy_until=outputs.busy_until)

    def _bind_inputs(self, chunk: abi.Chunk, inputs: Sent) -> None:
        """The kernel checks the sources of listed spikes as it reads them."""
        self._inputs = (abi.Input * len(inputs))()
        self._input_arrays: list[Array] = []

        def address(array: Ints) -> int:
            self._input_arrays.append(np.ascontiguousarray(array, np.int64))
            return _address(self._input_arrays[-1])

        for twin, given in zip(self._inputs, inputs):
            if isinstance(given, Deal):
                _checked(given.first + np.array([0, given.size - 1]), self.circuit.n_sources)
                if given.start != chunk.step or not 0 < given.size == len(given.tally):
                    raise IndexError("a deal does not suit the run")
                twin.counts, twin.size = address(given.counts), len(given.counts)
                twin.start, twin.key, twin.tally = given.start, given.key, address(given.tally)
                twin.first_source, twin.n_sources = given.first, given.size
            else:
                twin.stamps, twin.sources = address(given.stamps), address(given.sources)
                twin.size = min(len(given.stamps), len(given.sources))
        chunk.inputs, chunk.n_inputs = ctypes.addressof(self._inputs), len(inputs)

    def _bind_currents(self, chunk: abi.Chunk, currents: Currents) -> None:
        if len(currents.cells) == 0:
            return
        chunk.n_current_steps, chunk.n_channels = currents.values.shape
        chunk.n_injections = len(currents.cells)
        targets = self._drive_address[currents.cells]
        if not targets.all() or len(currents.steps) != chunk.n_current_steps:
            raise IndexError("a current has no neuron or no time")
        channels = np.broadcast_to(currents.channels, targets.shape)
        self._point(
            chunk,
            current_steps=np.ascontiguousarray(currents.steps, dtype=np.int64),
            current_values=np.ascontiguousarray(currents.values, dtype=np.float64),
            injection_targets=targets,
            injection_singles=self._single_drive_address[currents.cells],
            injection_channels=_checked(channels, chunk.n_channels, np.int64),
            injection_base=np.broadcast_to(currents.base, targets.shape).astype(np.float64),
            injection_shaping=np.broadcast_to(currents.shaping, (len(targets), 3)).astype(
                np.float64, order="C"
            ),
        )

    def _bind_probes(self, chunk: abi.Chunk, probes: list[Probe]) -> list[Floats]:
        samples = []
        self._probes = (abi.Probe * len(probes))()
        self._probe_positions = [_checked(p.positions, len(p.elements), np.int64) for p in probes]
        for probe, positions, twin in zip(probes, self._probe_positions, self._probes):
            due = probe.due(chunk.step, chunk.stop)
            samples.append(probe.empty(chunk.step, chunk.stop))
            twin.gives_singles = samples[-1].dtype == np.float32
            own = probe.elements.values[probe.variable]
            variable = self._singles.get((probe.elements, probe.variable), own)
            twin.variable, twin.is_single = _address(variable), variable is not own
            twin.positions, twin.size = _address(positions), len(positions)
            twin.next, twin.interval, twin.out = due.start, due.step, _address(samples[-1])
        chunk.probes, chunk.n_probes = ctypes.addressof(self._probes), len(probes)
        return samples
