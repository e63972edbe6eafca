"""Prints which networks do their job on which chips, before and after `neuromorph fit`.

Each is fitted on input 0 with no score, and judged on other inputs. Run it as
`python -m benchmarks.fitting`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

from pynn_neuromorph.scripts import CHIPS

NETWORKS = Path(__file__).with_name("networks")
# The number that each script prints beside `works`, and its unit.
SHOWN = {
    "balanced": ("high_hz", "Hz"),
    "self_sustained": ("rate_hz", "Hz"),
    "synfire": ("travel_ms", "ms"),
    "delay_lines": ("accuracy", "accuracy"),
    "ring": ("error_degrees", "degrees"),
    "half_centre": ("period_ms", "ms"),
    "converted": ("accuracy", "accuracy"),
    "first_spike": ("accuracy", "accuracy"),
}
Answer = dict[str, Any]


class Trial(NamedTuple):
    before: list[Answer]  # one for each input
    after: list[Answer]
    seconds: float
    chips: int | None


def neuromorph(command: str, network: str, chip: str, *words: str) -> str:
    script = str(NETWORKS / f"{network}.py")
    call = [sys.executable, "-m", "pynn_neuromorph", command, script, "--chip", chip, *words]
    return subprocess.run(call, capture_output=True, text=True).stdout


def answer(network: str, chip: str, flags: list[str], given: int) -> Answer:
    printed = neuromorph("run", network, chip, "--quiet", *flags, "--", str(given))
    return json.loads(printed.splitlines()[-1]) if printed.strip() else {"works": False}


def trial(network: str, chip: str, die: int, inputs: list[int], folder: Path) -> Trial:
    flags, out = ["--chip-seed", str(die), "--synapse-loss"], folder / f"{network}-{chip}-{die}"
    kept = out / f"trial-{'-'.join(map(str, inputs))}.json"
    if kept.exists():
        return Trial(**json.loads(kept.read_text()))
    began = perf_counter()
    neuromorph("fit", network, chip, *flags, "--out", str(out), "--", "0")
    seconds, fitted = perf_counter() - began, [*flags, "--fit", str(out / "fit.npz")]
    report = out / "report.json"
    cost = json.loads(report.read_text())["cost"]["fitted"] if report.exists() else None
    before, after = ([answer(network, chip, f, n) for n in inputs] for f in (flags, fitted))
    result = Trial(before, after, seconds, cost and cost["chips"])
    text = json.dumps(result._asdict())
    print(f"{network} on {chip}, die {die}: {text}", file=sys.stderr)
    out.mkdir(parents=True, exist_ok=True)
    kept.write_text(text)
    return result


def works(answers: list[Answer]) -> bool:
    return all(one["works"] for one in answers)


def cell(network: str, answers: list[Answer]) -> str:
    """The mean over dies and inputs, in bold if the network did its job on all of them."""
    values = [one[SHOWN[network][0]] for one in answers if SHOWN[network][0] in one]
    text = f"{sum(values) / len(values):.3g}" if values else "fails"
    return f"**{text}**" if works(answers) else text


def print_table(trials: dict[tuple[str, str], list[Trial]], inputs: list[int]) -> None:
    networks, chips = (list(dict.fromkeys(names)) for names in zip(*trials))
    before = {pair: [a for t in some for a in t.before] for pair, some in trials.items()}
    after = {pair: [a for t in some for a in t.after] for pair, some in trials.items()}
    print(f"| Network | software | {' | '.join(f'`{chip}`' for chip in chips)} |")
    print("|---" * (len(chips) + 2) + "|")
    for network in networks:
        ideal = [answer(network, "dls_full", ["--effects", "none"], n) for n in inputs]
        cells = [
            f"{cell(network, before[network, chip])} → {cell(network, after[network, chip])} "
            f"({max(t.chips or 0 for t in trials[network, chip])})"
            for chip in chips
        ]
        print(
            f"| `{network}` ({SHOWN[network][1]}) | {cell(network, ideal)} | {' | '.join(cells)} |"
        )
    counts = [
        " → ".join(str(sum(works(side[n, chip]) for n in networks)) for side in (before, after))
        for chip in chips
    ]
    print(f"| working | | {' | '.join(counts)} |")
    seconds = [one.seconds for some in trials.values() for one in some]
    print(
        f"\n{sum(map(works, before.values()))} of {len(trials)} pairs work before, and "
        f"{sum(map(works, after.values()))} after. A fit takes {median(seconds):.0f} s at the "
        f"median, and {max(seconds):.0f} s at most."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--networks", nargs="+", choices=SHOWN, default=list(SHOWN))
    add("--chips", nargs="+", choices=CHIPS, default=list(CHIPS))
    add("--dies", nargs="+", type=int, default=[301, 302])
    add("--inputs", nargs="+", type=int, default=[5, 6])
    add("--jobs", type=int, default=1, help="fits at a time")
    add("--keep", type=Path, metavar="DIR", help="keep the fits here, and reuse those it has")
    options = parser.parse_args()
    if "first_spike" in options.networks and "YIN_YANG" not in os.environ:
        print("first_spike is left out: see networks/first_spike.py for its data.", file=sys.stderr)
        options.networks.remove("first_spike")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as threads:
        folder = options.keep or Path(scratch)
        running = {
            (network, chip): [
                threads.submit(trial, network, chip, die, options.inputs, folder)
                for die in options.dies
            ]
            for network in options.networks
            for chip in options.chips
        }
        trials = {pair: [one.result() for one in some] for pair, some in running.items()}
    print_table(trials, options.inputs)


if __name__ == "__main__":
    main()
