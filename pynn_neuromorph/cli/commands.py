"""`neuromorph run` and `neuromorph map`."""

import argparse
import json
import sys
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from .arguments import add_script_arguments, output_file, setup_overrides
from .script import run_script

_PICTURE_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


class UsageError(Exception):
    """The command line is at fault, and not the script."""


class _NetworkComplete(BaseException):
    """Stops a script at its first run. It gets past the script's own `except Exception`."""


def load_backend(chip: str, arguments: argparse.Namespace) -> Any:
    backend: Any = import_module(f"pynn_neuromorph.{chip}")
    try:
        backend.simulator.overrides = setup_overrides(arguments)
        backend.setup()
    except ValueError as error:
        raise UsageError(error) from None
    return backend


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
    backend = load_backend(arguments.chip, arguments)
    states: list[Any] = []

    def note_state() -> None:
        states[:] = [backend.simulator.state]

    backend.simulator.before_run = note_state
    run_script(arguments.script, arguments.script_arguments, backend, arguments.chip)
    if not states and not arguments.report:
        return
    report = (states[0] if states else backend.simulator.state).report()
    if arguments.report:
        arguments.report.write_text(json.dumps(report.to_dict(), indent=2) + "\n", "utf-8")
    if not arguments.quiet:
        sys.stdout.flush()
        print(f"\n{report}", file=sys.stderr)  # standard output is the script's


def add_map(parser: argparse.ArgumentParser) -> None:
    add_script_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument(
        "--plot", type=_picture_file, metavar="FILE", help="save a picture of each chip's matrix"
    )


def map_script(chip: str, arguments: argparse.Namespace) -> Any:
    """The report on the network that the script has built by its first run, or by its end."""

    def stop() -> None:
        raise _NetworkComplete

    backend = load_backend(chip, arguments)
    backend.simulator.before_run = stop
    with suppress(_NetworkComplete), redirect_stdout(sys.stderr):
        run_script(arguments.script, arguments.script_arguments, backend, chip)
    if not backend.simulator.state.network.populations:
        sys.exit(f"{arguments.script} builds no PyNN network, so there is nothing to map.")
    return backend.get_mapping()


def map_(arguments: argparse.Namespace) -> None:
    report = map_script(arguments.chip, arguments)
    print(json.dumps(report.to_dict(), indent=2) if arguments.json else report)
    if arguments.plot:
        report.plot(arguments.plot)
