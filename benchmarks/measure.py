"""One measurement, in a process of its own on one core. It prints its result as a line of JSON."""

import json
import os
import resource
import sys
import warnings
from importlib import import_module
from time import perf_counter

from . import workloads

PEERS = ("nest", "brian2")
REPEATS = 3


def _setup(backend, workload, **options):
    """The peers get their best: one thread, spikes on the grid, the longest min_delay."""
    sim = import_module(f"pyNN.{backend}" if backend in PEERS else f"pynn_neuromorph.{backend}")
    if backend == "brian2":
        import_module("brian2").prefs.codegen.target = "cython"
    if backend == "nest":
        options = {"spike_precision": "on_grid", "threads": 1, "verbosity": "error"}
    elif backend in PEERS:
        options = {}
    else:
        options["engine"] = "compiled"
    min_delay = 0.2 if workload in ("cuba", "coba") else 1.0
    sim.setup(timestep=0.1, min_delay=min_delay, **options)
    return sim


def _timed(function, *arguments):
    began = perf_counter()
    function(*arguments)
    return perf_counter() - began


def _rate(sim, cells):
    return cells.mean_spike_count() / sim.get_current_time() * 1000


def speed(backend, workload, duration, effects, rounds=0, repeats=REPEATS, stretch=1, **arguments):
    """Seconds for each biological second, at best. The rate is that of the first `duration`.

    A fast backend then runs `stretch` times as long, so that its timing is steady.
    """
    sim = _setup(backend, workload, effects=effects)
    began = perf_counter()
    cells = getattr(workloads, workload)(sim, **arguments)
    sim.run(1.0)
    result = {"set_up": perf_counter() - began, "seconds": float("inf")}
    for repeat in range(repeats):
        length = duration * (stretch if repeat else 1)
        seconds = _timed(workloads.train, sim, cells, rounds) if rounds else _timed(sim.run, length)
        result["seconds"] = min(result["seconds"], seconds / length * 1000)
        result.setdefault("rate", _rate(sim, cells))
    return result


def standalone(backend, workload, duration, effects):
    from . import standalone

    sim = _setup(backend, workload, effects=effects)
    getattr(workloads, workload)(sim)
    seconds, set_up, rate = standalone.run(sim, duration)
    return {"seconds": seconds / duration * 1000, "set_up": set_up, "rate": rate}


def first_run(backend, workload):
    """Mapping, building and the first step, and any import that these set off."""
    sim = _setup(backend, workload)
    getattr(workloads, workload)(sim)
    return {"seconds": _timed(sim.run, 0.1)}


def mapping(backend, workload):
    sim = _setup(backend, workload)
    getattr(workloads, workload)(sim)
    return {"seconds": _timed(sim.get_mapping)}


def _megabytes():
    with open("/proc/self/statm") as pages:
        return int(pages.read().split()[1]) * resource.getpagesize() / 1e6


def memory(backend, workload, duration, **arguments):
    """In MB, without recording: before the network, after a short run, and after a long one."""
    sim = _setup(backend, workload)
    workloads.feed_forward(sim, 1)
    sim.run(1.0)  # loads what any network needs
    sim = _setup(backend, workload)
    before = _megabytes()
    getattr(workloads, workload)(sim, **arguments).record(None)
    sim.run(duration / 60)
    early = _megabytes()
    sim.run(duration)
    synapses = sum(map(len, sim.simulator.state.network.projections))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return {
        "before": before,
        "early": early,
        "late": _megabytes(),
        "peak": peak,
        "synapses": synapses,
    }


def growth(backend, workload, duration, **arguments):
    """The seconds of one run from the start, with all effects."""
    sim = _setup(backend, workload)
    getattr(workloads, workload)(sim, **arguments)
    seconds = []
    for _ in range(REPEATS):
        sim.reset()
        sim.run(0.1)
        seconds.append(_timed(sim.run, duration))
    return {"seconds": min(seconds)}


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    print("\n" + json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
