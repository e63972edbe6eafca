"""`neuromorph run` and `neuromorph map`."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from ..backends import backend_modules, load_backend
from ..errors import MappingWarning
from ..runtime.observers import Observer
from ..scripts import StopAtRun, StopScript, run_script
from .arguments import UsageError, add_script_arguments, output_file, setup_overrides

_PICTURE_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


class _LastRun(Observer):
    session: Any = None

    def before_run(self, session: Any) -> None:
        self.session = session


@contextmanager
def _backend(arguments: argparse.Namespace, observer: Observer) -> Iterator[Any]:
    """The chip's backend, with the command line's options in force."""
    from ..frontend.simulator import Launcher  # late, so that --help is quick

    backend: Any = load_backend(arguments.chip)
    with backend.simulator.launched_by(Launcher(setup_overrides(arguments), [observer])):
        try:
            # For a script that never calls it. One that does may choose the die that a fit wants.
            with warnings.catch_warnings(action="ignore", category=MappingWarning):
                backend.setup()
        except ValueError as error:
            raise UsageError(error) from None
        if arguments.fit:
            _draw_as_when_fitted(arguments)
        yield backend


def _draw_as_when_fitted(arguments: argparse.Namespace) -> None:
    from ..runtime.fitted.file import read_fit
    from ..tools.runs.randomness import pin_randomness  # late, so that --help is quick

    if read_fit(Path(arguments.fit), arguments.chip).unseeded:
        pin_randomness(arguments.script)
        print(
            "The script draws its network without a seed, so all its unseeded generators give the "
            "numbers that they gave when it was fitted.",
            file=sys.stderr,
        )


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Also that of C code and of child processes, which would spoil a report in JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _picture_file(text: str) -> Path:
    if not text.lower().endswith(_PICTURE_FORMATS):
        raise argparse.ArgumentTypeError(
            f"{text!r} must end in one of {', '.join(_PICTURE_FORMATS)}"
        )
    return output_file(text)


def add_run(parser: argparse.ArgumentParser) -> None:
    add_script_arguments(parser)
    parser.add_argument(
        "--report", type=output_file, metavar="FILE", help="save the mapping report as JSON"
    )
    parser.add_argument("--quiet", action="store_true", help="do not print the mapping report")


def run(arguments: argparse.Namespace) -> None:
    if arguments.report and arguments.report.resolve() == arguments.script.resolve():
        raise UsageError("--report would overwrite the script")
    last_run = _LastRun()
    with _backend(arguments, last_run) as backend:
        try:
            run_script(arguments.script, arguments.script_arguments, backend, arguments.chip)
        except KeyboardInterrupt:
            backend.end()  # writes what was recorded to files so far
            raise
    if not last_run.session and not arguments.report:
        return
    report = (last_run.session or backend.simulator.state).report()
    if arguments.report:
        arguments.report.write_text(json.dumps(report.to_dict(), indent=2) + "\n", "utf-8")
    if not arguments.quiet:
        sys.stdout.flush()
        print(f"\n{report}", file=sys.stderr)  # standard output is the script's


def add_map(parser: argparse.ArgumentParser) -> None:
    add_script_arguments(parser, (*backend_modules(), "all"))
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument(
        "--plot", type=_picture_file, metavar="FILE", help="save a picture of each chip's matrix"
    )


def map_(arguments: argparse.Namespace) -> None:
    """Report on the network that the script has built by its first run, or by its end."""
    if arguments.chip == "all":
        from .all_chips import map_all  # late, so that --help is quick

        map_all(arguments)
        return
    with _backend(arguments, StopAtRun()) as backend, suppress(StopScript), _output_to_stderr():
        run_script(arguments.script, arguments.script_arguments, backend, arguments.chip)
    if not backend.simulator.state.network.populations:
        sys.exit(f"{arguments.script} builds no PyNN network, so there is nothing to map.")
    report = backend.get_mapping()
    print(json.dumps(report.to_dict(), indent=2) if arguments.json else report)
    if arguments.plot:
        report.plot(arguments.plot)
