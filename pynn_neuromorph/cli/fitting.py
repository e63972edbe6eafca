"""`neuromorph fit`. It imports late, so that --help is quick."""

import argparse
import shlex
import sys
from pathlib import Path

from .arguments import setup_overrides
from .studies import add_study_arguments, job_from
from .tables import print_list, printable, table


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{error} in {text!r}") from None


def add_fit(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, takes_fit=False)
    add = parser.add_argument
    add(
        "--judge-on",
        type=_words,
        metavar='"ARGS"',
        help="the script's arguments for an input that only the verdict sees",
    )
    add("--keep-speed", action="store_true", help="run the network in the script's own time")


def fit(arguments: argparse.Namespace) -> None:
    from ..tools.fit.command import fit
    from ..tools.fit.report.findings import table_rows

    die = {"chip_seed": vars(arguments).pop("chip_seed")} if arguments.chip_seed == "any" else {}
    job = job_from(arguments, arguments.chip, setup_overrides(arguments))
    options = {"arguments": job.arguments, "score": job.scores, "jobs": arguments.jobs}
    options |= {"judge_on": arguments.judge_on, "keep_speed": arguments.keep_speed, **die}
    try:
        report = fit(job.script, job.chip, arguments.out, **options, **job.options)
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            print(note, file=sys.stderr)
        raise
    print(f"{report['verdict'].capitalize()}. {report['summary']}\n\n{table(table_rows(report))}")
    print_list("What was done", [r["action"] for r in report["remedies"] if r["kept"]])
    print_list("What is still wrong", report["still_wrong"])
    print_list("What limits it", report["limits"])
    print_list("Notes", report["notes"])
    print(f"\nThe report is {Path(arguments.out) / 'report.html'}. To use the fit:")
    print(f"  {printable(report['run_command'])}")
