"""Runs samples side by side. Each has its own stretch of time, and starts from the same state.

Noise depends on the time alone, so a sample gives the same spikes on whichever thread it runs.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...cpus import available_cpus
from ...options import Options
from ..circuit.circuit import Circuit
from . import create_engine
from .base import Engine, Probe, Spikes

_FEWEST_SAMPLES_FOR_A_THREAD = 4


class SampleRunner:
    """Each thread has an engine, on a twin of the circuit that shares all but its state."""

    def __init__(self, circuit: Circuit, kind: str, options: Options) -> None:
        self._circuit, self._kind, self._options = circuit, kind, replace(options, threads=1)
        self._most_threads = min(options.threads, available_cpus()) if kind == "compiled" else 1
        self._engines: list[Engine] = []

    def run(
        self, start: int, n_samples: int, period: int, inputs: list[Spikes], probes: list[Probe]
    ) -> tuple[Spikes, list[Array]]:
        """As `Engine.advance` from the step `start`. Only the circuit's counters change."""
        n_threads = max(1, min(self._most_threads, n_samples // _FEWEST_SAMPLES_FOR_A_THREAD))
        while len(self._engines) < n_threads:
            self._engines.append(create_engine(self._kind, self._circuit.twin(), 0, self._options))
        edges = (start + period * (n_samples * np.arange(n_threads + 1) // n_threads)).tolist()
        samples = [probe.empty(start, edges[-1]) for probe in probes]

        def run_part(thread: int) -> Spikes:
            first, stop = edges[thread : thread + 2]
            twin = self._engines[thread].circuit
            twin.start_as(self._circuit)
            self._engines[thread] = engine = self._engines[thread].restarted(first)
            engine.read_parameters()
            tables = dict(zip(self._circuit.tables, twin.tables))
            own = [
                replace(
                    probe,
                    elements=tables.get(probe.elements, probe.elements),
                    out=out[len(probe.due(start, first)) : len(probe.due(start, stop))],
                )
                for probe, out in zip(probes, samples)
            ]
            sent = [spikes.between(first, stop) for spikes in inputs]
            return engine.advance_samples((stop - first) // period, period, sent, own)

        with ThreadPoolExecutor(max(n_threads - 1, 1)) as pool:
            others = pool.map(run_part, range(1, n_threads))
            parts = [run_part(0), *others]
        for engine in self._engines[:n_threads]:
            self._circuit.add_counts(engine.circuit)
        return Spikes(*map(np.concatenate, zip(*parts))), samples
