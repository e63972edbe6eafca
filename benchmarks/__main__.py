"""Runs us and the peers side by side, each on one core, and prints the ratios. Linux only.

python -m benchmarks [PART ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

RATE_TOLERANCE = 0.15
HOUR_MS = 3.6e6

# Workload, chip, ms to run, and the targets against standalone and against real time.
FULL_CHIPS = {
    "a": ("full_dls", "dls", 20_000, 15, 1000),
    "b": ("full_rolls", "rolls", 2000, 5, 50),
    "c": ("full_sc28", "sc28", 10_000, 5, 100),
    "d": ("full_flann", "flann", 10_000, 5, 50),
}
# Workload, chip, ms to run, and the targets against pyNN.brian2 and against pyNN.nest.
PLAIN_SCRIPTS = {
    "e, 32 to 64": ("feed_forward", "dls", 4000, 50, 20),
    "e, 256 to 256": ("recurrent", "dls_full", 2000, 50, 20),
    "e, VA CUBA": ("cuba", "dls_full", 500, 5, 3),
    "e, VA COBA": ("coba", "dls_full", 500, 5, 3),
}


def measure(kind, environment=(), **arguments):
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.measure", kind, json.dumps(arguments)],
        env=os.environ | single | dict(environment),
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{kind} {arguments} failed:\n{done.stderr}")
    return json.loads(next(line for line in done.stdout.splitlines()[::-1] if line[:1] == "{"))


def row(name, value, target, unit="×", *, at_most=False, remark=""):
    met = value <= target if at_most else value >= target
    goal = f"{'≤' if at_most else '≥'} {target:g}{unit}"
    shown = f"{value:.3g}" if value < 1000 else f"{value:.0f}"
    print(
        f"| {name} | {shown}{unit} | {goal} | {'met' if met else 'MISSED'} | {remark} |", flush=True
    )


def versus(name, ours, theirs, target):
    if abs(ours["rate"] / theirs["rate"] - 1) > RATE_TOLERANCE:
        sys.exit(f"{name}: the rates differ ({ours['rate']:.3g} and {theirs['rate']:.3g} Hz).")
    remark = (
        f"{ours['rate']:.1f} and {theirs['rate']:.1f} Hz; "
        f"set-up {ours['set_up']:.1f} and {theirs['set_up']:.1f} s"
    )
    row(name, theirs["seconds"] / ours["seconds"], target, remark=remark)


def chips():
    for name, (workload, chip, duration, target, real_time) in FULL_CHIPS.items():
        case = {"backend": chip, "workload": workload, "duration": duration, "effects": "all"}
        ours = measure("speed", **case, stretch=5)
        versus(
            f"{name}, {chip}: Brian2 C++ standalone", ours, measure("standalone", **case), target
        )
        row(f"{name}, {chip}: real time", 1 / ours["seconds"], real_time)


def _peers():
    return ["brian2", "nest"] if find_spec("nest") else ["brian2"]


def scripts():
    for name, (workload, chip, duration, *targets) in PLAIN_SCRIPTS.items():
        case = {"workload": workload, "duration": duration, "effects": "none"}
        ours = measure("speed", backend=chip, **case, stretch=5)
        for peer, target in zip(_peers(), targets):
            versus(f"{name}: pyNN.{peer}", ours, measure("speed", backend=peer, **case), target)


def training():
    def loop(backend, rounds, repeats):
        case = {"workload": "feed_forward", "effects": "none", "duration": 20 * rounds}
        return measure("speed", backend=backend, **case, rounds=rounds, repeats=repeats)

    # A tenth of the rounds is enough to show that pyNN.brian2 is the slower one.
    peers = {peer: loop(peer, 1000 if peer == "nest" else 100, 1) for peer in _peers()}
    faster = min(peers, key=lambda peer: peers[peer]["seconds"])
    versus(f"f, training loop: pyNN.{faster}", loop("dls", 1000, 3), peers[faster], 50)


def start_up():
    for workload, chip in (("feed_forward", "dls"), ("full_dls", "dls"), ("full_rolls", "rolls")):
        with tempfile.TemporaryDirectory() as cache:
            for name, target in (("empty", 3), ("warm", 0.3)):
                first = measure(
                    "first_run", {"NEUROMORPH_CACHE": cache}, backend=chip, workload=workload
                )
                row(
                    f"first run of {workload}, {name} cache",
                    first["seconds"],
                    target,
                    " s",
                    at_most=True,
                )
    for workload, chip, target in (("full_rolls", "rolls", 0.5), ("cuba", "dls_full", 5)):
        seconds = measure("mapping", backend=chip, workload=workload)["seconds"]
        row(f"mapping {workload}", seconds, target, " s", at_most=True)


def scaling():
    def seconds(duration=20_000, **arguments):
        case = {"backend": "dls", "workload": "feed_forward", "duration": duration}
        return measure("growth", **case, **arguments)["seconds"]

    one = seconds()
    row("ten times the chips", seconds(size=640) / one, 12, at_most=True)
    row("ten times the duration", seconds(200_000) / one, 12, at_most=True)
    # A short burst leaves currents that decay towards the denormal numbers.
    row("a silent network's time", seconds(input_duration=100.0) / one, 1, at_most=True)


def memory():
    rolls = measure("memory", backend="rolls", workload="full_rolls", duration=6000)
    row("memory of a full rolls", rolls["peak"], 300, " MB", at_most=True, remark="peak")
    hour = measure("memory", backend="dls", workload="full_dls", duration=HOUR_MS)
    row("growth over an unrecorded hour", hour["late"] - hour["early"], 5, " MB", at_most=True)
    for chip, workload, kind in (
        ("dls", "many_dls", "static, all to all"),
        ("flann", "many_flanns", "static, sparse"),
        ("sc28", "many_sc28s", "learning"),
    ):
        for _ in range(2):  # the first time may load Brian2, to build a kernel
            many = measure("memory", backend=chip, workload=workload, duration=60)
        held, peak = ((many[k] - many["before"]) * 1e6 / many["synapses"] for k in ("late", "peak"))
        name = f"a synapse on 100 {chip} chips ({kind})"
        row(name, held, 100, " B", at_most=True, remark=f"{peak:.0f} B at the peak")


PARTS = {part.__name__: part for part in (chips, scripts, training, start_up, scaling, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    models = (
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    )
    processor = next(models, ": unknown processor").partition(": ")[2]
    print(f"{processor}, Python {sys.version.split()[0]}\n")
    print("| Measure | Result | Target | | Ours, and the peer's |\n|---|---|---|---|---|")
    for name in chosen:
        PARTS[name]()
