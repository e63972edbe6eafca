"""Runs us and the peers one after the other, and prints the tables of docs/performance.md.

python -m benchmarks [--annarchy PYTHON] [--earlier FOLDER] [PART ...]        (Linux only)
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

# Workload, chip, effects and ms to run.
SINGLE_CHIPS = {
    "a full `dls`": ("full_dls", "dls", "all", 20_000),
    "a full `rolls`": ("full_rolls", "rolls", "all", 2000),
    "a full `sc28`": ("full_sc28", "sc28", "all", 10_000),
    "a full `flann`": ("full_flann", "flann", "all", 10_000),
    "32 to 64": ("feed_forward", "dls", "none", 20_000),
    "256 to 256": ("recurrent", "dls_full", "none", 5000),
}
RANDOM_NETWORKS = {
    "CUBA": ("cuba", "dls_full", "none", 1000),
    "COBA": ("coba", "dls_full", "none", 1000),
    "Brunel": ("brunel", "dls_full", "none", 500),
}
COMPARISON = ("Workload", "Real time", "Fastest peer", "Against it", "In single precision", "Rates")


def measure(kind, environment=(), python=sys.executable, **arguments):
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    path = {"PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [python, "-m", "benchmarks.measure", kind, json.dumps(arguments)],
        env=os.environ | single | path | dict(environment),
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{kind} {arguments} failed:\n{done.stderr}")
    return json.loads(next(line for line in done.stdout.splitlines()[::-1] if line[:1] == "{"))


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def table(*heads):
    print()
    row(*heads)
    print("|---" * len(heads) + "|")


def shown(value, unit="×"):
    return f"{value:.3g}{unit}" if value < 1000 else f"{value:.0f}{unit}"


def _case(workload, chip, effects, duration):
    return {"workload": workload, "backend": chip, "effects": effects, "duration": duration}


def _ours(case):
    return [measure("speed", **case, stretch=2, precision=name) for name in ("double", "single")]


def versus(name, double, single, peers):
    """A row against the fastest of the `peers`. The others follow it in brackets."""
    fastest, *others = sorted(peers, key=lambda peer: peers[peer]["seconds"])
    seconds, rates = peers[fastest]["seconds"], (double["rate"], peers[fastest]["rate"])
    slower = "".join(f" ({p}: {shown(peers[p]['seconds'] / double['seconds'])})" for p in others)
    differ = any(abs(double["rate"] / peer["rate"] - 1) > RATE_TOLERANCE for peer in peers.values())
    row(
        name,
        shown(1 / double["seconds"]),
        fastest,
        shown(seconds / double["seconds"]) + slower,
        shown(seconds / single["seconds"]) if single else "",
        "{:.1f} and {:.1f} Hz".format(*rates) + "; A PEER'S RATE DIFFERS" * differ,
    )


def chips(options):
    table(*COMPARISON)
    for name, case in SINGLE_CHIPS.items():
        case = _case(*case)
        versus(name, *_ours(case), {"Brian2": measure("standalone", **case)})
    if find_spec("nest"):
        loop = _case("feed_forward", "dls", "none", 20_000) | {"rounds": 1000}
        nest = measure("speed", **loop | {"backend": "nest"}, repeats=1)
        versus("training loop", measure("speed", **loop), None, {"`pyNN.nest`": nest})


def networks(options):
    table(*COMPARISON)
    for name, case in RANDOM_NETWORKS.items():
        own = {"workload": case[0], "duration": case[3]}
        peers = {"Brian2": measure("plain", peer="brian2", **own)}
        if options.annarchy:
            peers["ANNarchy"] = measure("plain", python=options.annarchy, peer="annarchy", **own)
        versus(name, *_ours(_case(*case)), peers)


def pynn(options):
    """PyNN's own backends, which are slower than the peers above."""
    table(*COMPARISON)
    backends = ["brian2", "nest"] if find_spec("nest") else ["brian2"]
    for name in ("32 to 64", "256 to 256", "CUBA", "COBA"):
        case = _case(*(SINGLE_CHIPS | RANDOM_NETWORKS)[name])
        peers = {f"`pyNN.{b}`": measure("speed", **case | {"backend": b}) for b in backends}
        versus(name, *_ours(case), peers)


def precision(options):
    table("Over one second", "Median error of `v`", "Spikes in the same step", "Number of spikes")
    for name in ("a full `dls`", "a full `rolls`"):
        workload, chip, _, _ = SINGLE_CHIPS[name]
        error = measure("rounding", backend=chip, workload=workload, duration=1000)
        same, count = f"{100 * error['same']:.1f} %", f"{100 * error['count']:+.2f} %"
        row(name, f"{1000 * error['mV']:.2g} µV", same, count)


def large(options):
    table("Network", "Set-up", "One second takes", "")
    small, big = (
        measure("large", size=2000, duration=2000),
        measure("large", size=20_000, duration=300),
    )
    shared = measure("large", size=20_000, duration=300, threads=2)
    brunel = measure("speed", **_case("full_brunel", "dls_full", "none", 100), repeats=1)
    growth = (shown(big[key] / small[key]) for key in ("set_up", "seconds"))
    spikes = "the same spikes" if shared["spikes"] == big["spikes"] else "OTHER SPIKES"
    for name, result, remark in (
        ("sparse, 2000 neurons", small, ""),
        ("sparse, 20,000 neurons", big, "{} and {} as long".format(*growth)),
        (
            "the same on two threads",
            shared,
            f"{shown(big['seconds'] / shared['seconds'])} as fast, {spikes}",
        ),
        ("Brunel's full network", brunel, f"{shown(brunel['peak'], ' MB')} at the peak"),
    ):
        row(name, shown(result["set_up"], " s"), shown(result["seconds"], " s"), remark)
    print(f"\n`get_data()` for the spikes of 20,000 neurons takes {shown(big['get_data'], ' s')}.")


def start_up(options):
    table("First run", "Empty cache", "Warm cache")
    for name in ("32 to 64", "a full `dls`", "a full `rolls`"):
        workload, chip, _, _ = SINGLE_CHIPS[name]
        with tempfile.TemporaryDirectory() as cache:
            case = {"backend": chip, "workload": workload}
            runs = [measure("first_run", {"NEUROMORPH_CACHE": cache}, **case) for _ in range(2)]
        row(name, *(shown(run["seconds"], " s") for run in runs))


def scaling(options):
    def seconds(duration=20_000, **arguments):
        case = {"backend": "dls", "workload": "feed_forward", "duration": duration}
        return measure("growth", **case, **arguments)["seconds"]

    table("Measure", "Result")
    for name, workload, chip in (
        ("a full `rolls`", "full_rolls", "rolls"),
        ("CUBA", "cuba", "dls_full"),
    ):
        row(
            f"mapping {name}",
            shown(measure("mapping", backend=chip, workload=workload)["seconds"], " s"),
        )
    one = seconds()
    row("the time for ten times the chips", shown(seconds(size=640) / one))
    row("the time for ten times the duration", shown(seconds(200_000) / one))
    # A short burst leaves currents that decay towards the denormal numbers.
    row("the time for a silent network", shown(seconds(input_duration=100.0) / one))


def memory(options):
    table("Memory", "Held", "At the peak")
    rolls = measure("memory", backend="rolls", workload="full_rolls", duration=6000)
    row("a full `rolls`", shown(rolls["late"], " MB"), shown(rolls["peak"], " MB"))
    hour = measure("memory", backend="dls", workload="full_dls", duration=HOUR_MS)
    row("growth over an unrecorded hour", shown(hour["late"] - hour["early"], " MB"), "")
    for chip, workload, kind in (
        ("dls", "many_dls", "static, all to all"),
        ("flann", "many_flanns", "static, sparse"),
        ("sc28", "many_sc28s", "learning"),
    ):
        for _ in range(2):  # the first time may load Brian2, to build a kernel
            many = measure("memory", backend=chip, workload=workload, duration=60)
        held, peak = ((many[k] - many["before"]) * 1e6 / many["synapses"] for k in ("late", "peak"))
        row(f"a synapse on 100 `{chip}` chips ({kind})", shown(held, " B"), shown(peak, " B"))


def _against_earlier(options, name, kind, **case):
    seconds = measure(kind, **case)["seconds"]
    earlier = options.earlier and measure(kind, **case, package=options.earlier)["seconds"]
    row(name, shown(seconds, " s"), shown(earlier / seconds) if earlier else "")


def many_runs(options):
    table("Many runs", "Takes", "Against the earlier version")
    _against_earlier(options, "256 samples through the digits graph", "batch", size=256)
    for package in {None, options.earlier}:
        measure("sweep", dies=1, package=package)  # builds the kernels
    _against_earlier(options, "a sweep of 64 dies", "sweep", dies=64)
    plots = {"dies": 64, "first_line": "import matplotlib.pyplot"}
    _against_earlier(options, "the same, if the script imports `pyplot`", "sweep", **plots)


def versions(options):
    table("Workload", "One second takes", "Against the earlier version")
    for name, case in (SINGLE_CHIPS | RANDOM_NETWORKS).items():
        _against_earlier(options, name, "speed", **_case(*case), stretch=2)


USUAL = (chips, networks, many_runs, large, precision, start_up, scaling, memory)
PARTS = {part.__name__: part for part in (*USUAL, pynn, versions)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument(
        "--annarchy",
        type=os.path.abspath,
        default=sys.executable if find_spec("ANNarchy") else None,
        metavar="PYTHON",
        help="an interpreter that has ANNarchy 5",
    )
    parser.add_argument(
        "--earlier",
        type=os.path.abspath,
        metavar="FOLDER",
        help="a checkout of an earlier version, for the parts many_runs and versions",
    )
    options = parser.parse_args()
    if options.earlier and not Path(options.earlier, "pynn_neuromorph").is_dir():
        parser.error(f"{options.earlier} holds no package pynn_neuromorph")
    chosen = options.parts or [part.__name__ for part in USUAL]
    if unknown := set(chosen) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    models = (
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    )
    processor = next(models, ": unknown processor").partition(": ")[2]
    print(f"{processor}, Python {sys.version.split()[0]}")
    for name in chosen:
        PARTS[name](options)
