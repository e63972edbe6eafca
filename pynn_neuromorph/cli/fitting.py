"""`neuromorph fit`. It imports late, so that --help is quick."""

import argparse
import sys
from pathlib import Path

from .arguments import setup_overrides
from .studies import add_study_arguments, job_from
from .tables import print_list, printable, table


def add_fit(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser, takes_fit=False)


def fit(arguments: argparse.Namespace) -> None:
    from ..tools.fit.command import fit
    from ..tools.fit.report.findings import table_rows

    job = job_from(arguments, arguments.chip, setup_overrides(arguments))
    options = {"arguments": job.arguments, "score": job.scores, "jobs": arguments.jobs}
    try:
        report = fit(job.script, job.chip, arguments.out, **options, **job.options)
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            print(note, file=sys.stderr)
        raise
    print(f"{report['verdict'].capitalize()}. {report['summary']}\n\n{table(table_rows(report))}")
    print_list("What was done", [r["action"] for r in report["remedies"] if r["kept"]])
    print_list("What is still wrong", report["still_wrong"])
    print_list("Notes", report["notes"])
    print(f"\nThe report is {Path(arguments.out) / 'report.html'}. To use the fit:")
    print(f"  {printable(report['run_command'])}")
