"""Times `neuromorph sweep` on one process and on two, and checks that Dask gives the same numbers.

python -m benchmarks.sweep_scaling [--dies 100]
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_RATIO = 1.6

# 200 neurons with 120 inputs each, for 30 s. It seeds nothing.
SCRIPT = """
import pyNN.brian2 as sim

sim.setup(timestep=0.1)
rng = sim.NumpyRNG()
noise = sim.Population(200, sim.SpikeSourcePoisson(rate=15.0), label="noise")
cells = sim.Population(200, sim.IF_curr_exp(tau_refrac=2.0), label="cells")
for source, n_inputs, weight in ((noise, 100, 0.13), (cells, 20, -0.1)):
    connector = sim.FixedNumberPreConnector(n_inputs, rng=rng)
    sim.Projection(source, cells, connector, sim.StaticSynapse(weight=weight, delay=1.0))
cells[:50].record("spikes")
sim.run(30_000.0)
"""


def timed_sweep(folder: Path, name: str, n_dies: int, *options: str) -> tuple[float, bytes]:
    """The whole command's seconds, start-up and plot included, and its table."""
    command = [sys.executable, "-m", "pynn_neuromorph", "sweep", "script.py", "--chip", "dls_full"]
    command += ["--dies", str(n_dies), "--out", name, *options]
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began, (folder / name / "sweep.csv").read_bytes()


def measure(n_dies: int) -> dict[str, tuple[float, bytes]]:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "script.py").write_text(SCRIPT)
        timed_sweep(folder, "warm-up", 1)  # builds the kernels
        results = {
            "one process": timed_sweep(folder, "one", n_dies, "--jobs", "1"),
            "two processes": timed_sweep(folder, "two", n_dies, "--jobs", "2"),
        }
        with LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster:
            scheduler = ("--scheduler", cluster.scheduler_address)
            results["two Dask workers"] = timed_sweep(folder, "dask", n_dies, *scheduler)
    return results


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=100)
    n_dies = parser.parse_args(argv).dies
    results = measure(n_dies)
    for name, (seconds, _) in results.items():
        print(f"{n_dies} dies on {name}: {seconds:.1f} s")
    ratio = results["one process"][0] / results["two processes"][0]
    same = len({table for _, table in results.values()}) == 1
    print(f"Two processes are {ratio:.2f} times as fast as one (target: {TARGET_RATIO}).")
    print(f"The three tables are {'identical' if same else 'NOT identical'}.")
    return 0 if same and ratio >= TARGET_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
