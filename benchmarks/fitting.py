"""Prints which networks do their job on a lab's set-up of each chip, before and after a fit.

Each is fitted on input 0, and judged by its own test on other inputs. Run it as
`python -m benchmarks.fitting`.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from pynn_neuromorph import MappingError, fit, load_backend
from pynn_neuromorph.scripts import CHIPS
from pynn_neuromorph.tools.runs.job import Job
from pynn_neuromorph.tools.runs.runner import Runner

NETWORKS = Path(__file__).with_name("networks")
_LARGE = ("dls_full", "rolls", "flann")
# Each script's own measure, and the chips whose set-up has the neurons and the rule for it.
PAIRS = {
    "balanced": ("high_hz", ("dls_full", "flann")),
    "change_detector": ("hits", CHIPS),
    "converted": ("accuracy", CHIPS),
    "delay_lines": ("accuracy", CHIPS),
    "first_spike": ("accuracy", CHIPS),
    "half_centre": ("period_ms", CHIPS),
    "ring": ("error_degrees", _LARGE),
    "self_sustained": ("rate_hz", ()),
    "state_machine": ("right", CHIPS),
    "stdp_patterns": ("after", ("dls", "dls_full")),
    "synfire": ("travel_ms", _LARGE),
}
INPUTS, OTHER_DIES = (5, 6), range(501, 511)


class Trial(NamedTuple):
    before: bool  # whether it works as written, on input 0
    after: list[bool]  # for each input, or for each die of a fit for any
    verdict: str
    chips: int
    seconds: float

    @property
    def works(self) -> bool:
        return all(self.after)


def worked(run: Path) -> bool:
    lines = [line for line in (run / "output.log").read_text().splitlines() if line.startswith("{")]
    return bool(lines and json.loads(lines[-1])["works"])


def trial(network: str, chip: str, die: str, out: Path, given: argparse.Namespace) -> Trial:
    script = NETWORKS / f"{network}.py"
    options: dict[str, Any] = {"synapse_loss": True}
    if not given.without_chips:
        options["chips"] = load_backend(chip).simulator.chip.largest_setup
    own: dict[str, Any] = {"chip_seed": "any", "calibrate": True}
    runs = [(other, INPUTS[other % 2]) for other in OTHER_DIES]
    if die != "any":
        own, runs = {"chip_seed": int(die)}, [(int(die), number) for number in INPUTS]
    if given.score:
        own |= {"score": PAIRS[network][0], "judge_on": [str(INPUTS[0])]}
    try:
        report = fit(script, chip, out, arguments=["0"], jobs=given.jobs, **options, **own)
    except MappingError:
        return Trial(False, [False], "refused", 0, 0.0)
    jobs = {}
    for seed, number in runs:
        fitted = options | {"fit": str(out / "fit.npz"), "chip_seed": seed}
        folder = out / f"die-{seed}-input-{number}"
        jobs[folder] = Job(script, (str(number),), chip, fitted, folder=folder)
    with Runner(given.jobs) as runner:
        runner.run_all(jobs)
    cost = (report["cost"]["fitted"]["chips"], round(report["search"]["seconds"], 1))
    return Trial(worked(out / "runs" / "chip"), list(map(worked, jobs)), report["verdict"], *cost)


def kept_trial(network: str, chip: str, die: str, folder: Path, given: argparse.Namespace) -> Trial:
    out = folder.absolute() / f"{network}-{chip}-{die}"
    if not (kept := out / "trial.json").exists():
        kept.write_text(json.dumps(trial(network, chip, die, out, given)._asdict()))
        print(f"{network} on {chip}, die {die}: {kept.read_text()}", file=sys.stderr, flush=True)
    return Trial(**json.loads(kept.read_text()))


def cell(trials: list[Trial]) -> str:
    if not trials:
        return "–"
    after = [works for one in trials for works in one.after]
    text = "yes" if all(after) else f"**{sum(after)} of {len(after)}**" if any(after) else "**no**"
    return text + " (as written too)" * all(one.before for one in trials)


def print_table(trials: dict[tuple[str, str], list[Trial]]) -> None:
    networks = list(dict.fromkeys(network for network, _ in trials))
    print(f"| Network | {' | '.join(f'`{chip}`' for chip in CHIPS)} |")
    print("|---" * (len(CHIPS) + 1) + "|")
    for network in networks:
        print(f"| `{network}` | {' | '.join(cell(trials.get((network, c), [])) for c in CHIPS)} |")
    before = sum(all(one.before for one in some) for some in trials.values())
    after = sum(all(one.works for one in some) for some in trials.values())
    every = [one for some in trials.values() for one in some]
    print(f"\n{before} of {len(trials)} pairs work as written, and {after} after a fit.")
    for works, words in ((True, "work"), (False, "fail")):
        verdicts = [one.verdict for one in every if one.works == works]
        print(
            f"Of {len(verdicts)} fits that {words}, {verdicts.count('fitted')} are called fitted."
        )
    seconds = [one.seconds for one in every]
    print(f"A fit takes {median(seconds):.0f} s at the median, and {max(seconds):.0f} s at most.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--networks", nargs="+", choices=PAIRS, default=list(PAIRS))
    add("--chips", nargs="+", choices=CHIPS, default=list(CHIPS))
    add("--dies", nargs="+", default=["301", "302"], help="or any, which is judged on ten others")
    add("--score", action="store_true", help="fit for the script's measure, and judge on input 5")
    add("--without-chips", action="store_true", help="leave the number of chips to the fit")
    add("--jobs", type=int, help="runs of a script at a time")
    add("--keep", type=Path, metavar="DIR", help="keep the fits here, and reuse those it has")
    given = parser.parse_args()
    if "first_spike" in given.networks and "YIN_YANG" not in os.environ:
        print("first_spike is left out: see networks/first_spike.py for its data.", file=sys.stderr)
        given.networks.remove("first_spike")
    pairs = [
        (n, c)
        for n in given.networks
        for c in given.chips
        if given.without_chips or c in PAIRS[n][1]
    ]
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        print_table({p: [kept_trial(*p, die, folder, given) for die in given.dies] for p in pairs})


if __name__ == "__main__":
    main()
