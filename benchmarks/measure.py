"""One measurement, in a process of its own. It prints its result as a line of JSON."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import warnings
import zlib
from importlib import import_module
from pathlib import Path
from time import perf_counter, process_time

import numpy as np

from . import random_networks, workloads

PEERS = ("nest", "brian2")
REPEATS = 3
DIGITS = Path(__file__).parents[1] / "examples" / "nir"


def _network(name):
    return getattr(random_networks, name, None) or getattr(workloads, name)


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


def _timed(function, *arguments, clock=process_time):
    began = clock()
    function(*arguments)
    return clock() - began


def _rate(sim, cells):
    return cells.mean_spike_count() / sim.get_current_time() * 1000


def speed(
    backend,
    workload,
    duration,
    effects,
    rounds=0,
    repeats=REPEATS,
    stretch=1,
    precision="double",
    **arguments,
):
    """Seconds for each biological second, at best. The rate is that of the first `duration`.

    A fast backend then runs `stretch` times as long, so that its timing is steady.
    """
    sim = _setup(backend, workload, effects=effects, precision=precision)
    began = process_time()
    cells = _network(workload)(sim, **arguments)
    sim.run(1.0)
    result = {"set_up": process_time() - began, "seconds": float("inf")}
    for repeat in range(repeats):
        length = duration * (stretch if repeat else 1)
        seconds = _timed(workloads.train, sim, cells, rounds) if rounds else _timed(sim.run, length)
        result["seconds"] = min(result["seconds"], seconds / length * 1000)
        result.setdefault("rate", _rate(sim, cells))
    return result | {"peak": _peak_megabytes()}


def standalone(backend, workload, duration, effects):
    from . import standalone

    sim = _setup(backend, workload, effects=effects)
    _network(workload)(sim)
    seconds, set_up, rate = standalone.run(sim, duration)
    return {"seconds": seconds / duration * 1000, "set_up": set_up, "rate": rate}


def plain(peer, workload, duration):
    """A random network in the peer's own language."""
    module = import_module(f".plain_{peer}", __package__)
    seconds, set_up, rate = module.run(_network(workload), duration)
    return {"seconds": seconds / duration * 1000, "set_up": set_up, "rate": rate}


def large(size, duration, threads=1):
    """The sparse network on rolls with all effects. Only the clock on the wall shows threads."""
    sim = _setup("rolls", "sparse")
    random_networks.sparse(sim, 200)
    sim.run(1.0)  # loads the kernel
    sim = _setup("rolls", "sparse", threads=threads)
    began = process_time()
    cells = random_networks.sparse(sim, size)
    sim.run(0.1)
    result = {"set_up": process_time() - began}
    seconds = min(_timed(sim.run, duration, clock=perf_counter) for _ in range(REPEATS))
    result |= {"seconds": seconds / duration * 1000, "get_data": _timed(cells.get_data)}
    return result | {"spikes": zlib.crc32(np.concatenate(_trains(cells)))}


def _trains(cells):
    return [train.magnitude for train in cells.get_data("spikes").segments[0].spiketrains]


def rounding(backend, workload, duration):
    """How far single precision is from double: in mV before any spike differs, and in spikes."""
    runs = []
    for precision in ("double", "single"):
        sim = _setup(backend, workload, precision=precision)
        cells = _network(workload)(sim)
        cells.record("v", sampling_interval=1.0)
        sim.run(duration)
        v = cells.get_data("v").segments[0].analogsignals[0].magnitude
        runs.append((v, {(n, time) for n, times in enumerate(_trains(cells)) for time in times}))
    (v, spikes), (single_v, single_spikes) = runs
    parted = int(min((time for _, time in spikes ^ single_spikes), default=duration))
    return {
        "mV": float(np.median(np.abs(v - single_v)[: max(parted, 2)])),
        "same": len(spikes & single_spikes) / len(spikes),
        "count": len(single_spikes) / len(spikes) - 1,
    }


def first_run(backend, workload):
    """Mapping, building and the first step, and any import that these set off."""
    sim = _setup(backend, workload)
    _network(workload)(sim)
    return {"seconds": _timed(sim.run, 0.1, clock=perf_counter)}  # the compiler is another process


def mapping(backend, workload):
    sim = _setup(backend, workload)
    _network(workload)(sim)
    return {"seconds": _timed(sim.get_mapping)}


def batch(size):
    """The seconds for a batch through the digits graph, on dls_full with all effects."""
    from pynn_neuromorph import dls_full, from_nir

    sys.path.append(str(DIGITS))
    spikes = import_module("digit_spikes").digit_spikes("test")[0][:size]
    dls_full.setup(timestep=1.0)
    network = from_nir(DIGITS / "digits.nir", dls_full, dt=1e-4, refractory=1)
    network.run(spikes)
    return {"seconds": min(_timed(network.run, spikes) for _ in range(REPEATS))}


def sweep(dies, first_line=""):
    """The processor's seconds for the whole command with one job, start-up and plot included."""
    command = [sys.executable, "-m", "pynn_neuromorph", "sweep", "script.py", "--chip", "dls"]
    command += ["--dies", str(dies), "--jobs", "1", "--out", "dies"]
    environment = os.environ | {"PYTHONPATH": sys.path[0]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "script.py").write_text(first_line + workloads.ONE_CHIP_SCRIPT)
        subprocess.run(command, cwd=folder, env=environment, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {"seconds": used.ru_utime + used.ru_stime}


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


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
    _network(workload)(sim, **arguments).record(None)
    sim.run(duration / 60)
    early = _megabytes()
    sim.run(duration)
    synapses = sum(map(len, sim.simulator.state.network.projections))
    return {
        "before": before,
        "early": early,
        "late": _megabytes(),
        "peak": _peak_megabytes(),
        "synapses": synapses,
    }


def growth(backend, workload, duration, **arguments):
    """The seconds of one run from the start, with all effects."""
    sim = _setup(backend, workload)
    _network(workload)(sim, **arguments)
    seconds = []
    for _ in range(REPEATS):
        sim.reset()
        sim.run(0.1)
        seconds.append(_timed(sim.run, duration))
    return {"seconds": min(seconds)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    arguments = json.loads(sys.argv[2])
    if package := arguments.pop("package", None):  # the folder of another version
        sys.path.insert(0, package)
    print("\n" + json.dumps(globals()[sys.argv[1]](**arguments)))
