"""`neuromorph compare` and `neuromorph sweep`. They import late, so that --help is quick."""

import argparse
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from ..options import EFFECTS, parse_effects
from ..tools.measures import DEFAULT_TOLERANCE
from ..tools.references import REFERENCES
from .arguments import UsageError, add_score_argument, add_script_arguments, setup_overrides
from .tables import print_list, printable, table

if TYPE_CHECKING:
    from ..tools.runs.job import Job
    from ..tools.sweep.tables import Group


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of 1 or more, not {text!r}")
    return int(text)


def _tolerance(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number from 0 to 1, not {text!r}")


def _folder(text: str) -> Path:
    nearest = next(p for p in (Path(text), *Path(text).absolute().parents) if p.exists())
    if not text or not nearest.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return Path(text)


def _switch(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"expected true or false, not {text!r}")
    return text.lower() == "true"


def _effects(text: str) -> str:
    chosen = parse_effects(text.replace("+", ","))
    names = ",".join(effect for effect in EFFECTS if effect in chosen)
    return "all" if len(chosen) == len(EFFECTS) else names or "none"


_GRID_VALUES: dict[str, Callable[[str], Any]] = {
    "effects": _effects,
    **dict.fromkeys(("engine", "precision", "fit"), str),
    **dict.fromkeys(("rng_seed", "chips", "threads"), int),
    **dict.fromkeys(("synapse_loss", "strict", "calibrate"), _switch),
}


def _axis(text: str) -> tuple[str, list[Any]]:
    name, _, listed = text.partition("=")
    name = name.strip().replace("-", "_")
    if not name or not listed:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE,VALUE,..., not {text!r}")
    if name == "chip_seed":
        raise argparse.ArgumentTypeError("the dies are chosen by --dies and --chip-seed")
    try:
        values = [_GRID_VALUES.get(name, float)(value.strip()) for value in listed.split(",")]
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{name}: {error}") from None
    return name, list(dict.fromkeys(values))


def add_study_arguments(parser: argparse.ArgumentParser, *, takes_fit: bool = True) -> None:
    add_script_arguments(parser, takes_fit=takes_fit)
    add_score_argument(parser)
    add = parser.add_argument
    add("--out", required=True, type=_folder, metavar="DIR", help="a folder for the results")
    add("--jobs", type=_count, metavar="N", help="runs at a time (default: one for each core)")


def _add_common(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument(
        "--tolerance",
        type=_tolerance,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help="the largest difference, from 0 to 1, that counts as none (default %(default)s)",
    )


def job_from(arguments: argparse.Namespace, chip: str, options: dict[str, Any]) -> "Job":
    from ..tools.study import checked_job

    score = getattr(arguments, "score", None)  # which map does not take
    try:
        return checked_job(arguments.script, arguments.script_arguments, chip, options, score)
    except ValueError as error:
        raise UsageError(error) from None


def add_compare(parser: argparse.ArgumentParser) -> None:
    _add_common(parser)
    parser.add_argument("--reference", choices=REFERENCES, default="brian2", help="default brian2")


def compare(arguments: argparse.Namespace) -> None:
    from ..tools.compare.comparison import compare
    from ..tools.compare.findings import score_rows

    job = job_from(arguments, arguments.chip, setup_overrides(arguments))
    report = compare(
        job.script,
        job.chip,
        arguments.out,
        reference=arguments.reference,
        arguments=job.arguments,
        tolerance=arguments.tolerance,
        jobs=arguments.jobs,
        score=job.scores,
        **job.options,
    )
    budget = sorted(report["budget"].items(), key=lambda entry: -entry[1])
    figures = ", ".join(f"{n} {report[n]:.3f}" for n in ("difference", "chance", "distortion"))
    print(textwrap.fill(f"{report['verdict'].capitalize()} ({figures}). {report['summary']}", 100))
    print(f"\n{table([('Cause', 'alone'), *((name, f'{share:.3f}') for name, share in budget)])}")
    if report["scores"]:
        print(f"\n{table(score_rows(report['scores']))}")
    print_list(f"Behind {report['dominant']}", report["causes"])
    for paragraph in (*report["remedies"], *report["notes"]):
        print(f"\n{textwrap.fill(printable(paragraph), 100, break_on_hyphens=False)}")
    if report["fit_command"]:
        print(f"\nTo have the network adapted to the chip:\n  {printable(report['fit_command'])}")
    print(f"\nThe report is {arguments.out / 'report.html'}")


def add_sweep(parser: argparse.ArgumentParser) -> None:
    _add_common(parser)
    add = parser.add_argument
    add("--dies", required=True, type=_count, metavar="N", help="how many, from --chip-seed on")
    add(
        "--grid",
        type=_axis,
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="values of a setup() option or an assumption; may be repeated. Join effects with +",
    )
    add("--scheduler", metavar="ADDRESS", help="run the dies on this Dask cluster")


def _scores_across_dies(groups: list["Group"], names: tuple[str, ...]) -> str:
    from ..tools.runs.scores import score_text

    lines = [(*groups[0].point, "score", "without effects", "dies", "lowest", "median", "highest")]
    for group in groups:
        for name in names:
            ideal = next(iter(group.values(f"score_without_effects[{name}]")), None)
            values = group.values(f"score[{name}]")
            spread = [score_text(pick(values) if values else None) for pick in (min, median, max)]
            lines.append(
                (*group.point.values(), name, score_text(ideal), str(len(values)), *spread)
            )
    return table(lines)


def sweep(arguments: argparse.Namespace) -> None:
    from ..tools.runs.job import Failure
    from ..tools.study import reserved
    from ..tools.sweep.sweep import RESULT_FILES, plan, sweep
    from ..tools.sweep.tables import group_by_point, write_results

    grid, folder = dict(arguments.grid), arguments.out.absolute()
    if len(grid) < len(arguments.grid):
        raise UsageError("--grid names an option twice. List its values in one --grid")
    try:
        job = job_from(arguments, arguments.chip, setup_overrides(arguments))
        rows = plan(job, arguments.dies, grid)
    except ValueError as error:
        raise UsageError(error) from None
    with reserved(folder):
        sweep(rows, folder, arguments.jobs, arguments.scheduler)
        write_results(rows, folder, arguments.tolerance)
    lines = [(*grid, "dies", "failed", f"within {arguments.tolerance:g}", "median distortion")]
    groups = group_by_point(rows, arguments.tolerance)
    for group in groups:
        values = group.values("distortion")
        within = f"{group.n_within} ({100 * group.n_within / group.n_dies:.0f} %)"
        middle = f"{median(values):.3f}" if values else "-"
        lines.append(
            (*group.point.values(), group.n_dies, group.n_dies - len(values), within, middle)
        )
    print(table(lines))
    if job.scores:
        print(f"\n{_scores_across_dies(groups, job.scores)}")
    print(f"\nThe results are {', '.join(RESULT_FILES)} in {arguments.out}")
    if reused := sum(row.reused for row in rows):
        print(f"{reused} of {len(rows)} runs were already there.", file=sys.stderr)
    if failed := [(r.die, r.measured) for r in rows if isinstance(r.measured, Failure)]:
        sys.exit(
            f"{len(failed)} of {len(rows)} runs failed. The same command tries them again. "
            f"The first was die {failed[0][0]}:\n{failed[0][1].for_command_line()}"
        )
