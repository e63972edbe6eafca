"""Parses the command line, and turns failures into messages and exit statuses."""

import argparse
import io
import sys
import warnings
from contextlib import AbstractContextManager
from importlib import metadata
from typing import Any
from unittest.mock import patch

from ..errors import ComparisonError, MappingError, MappingWarning
from ..scripts import describe_failure, naming_flags
from . import commands, fitting, studies
from .arguments import UsageError

FAILED = 1
INTERRUPTED = 130

_COMMANDS = {
    "run": ("run a PyNN script on a chip", commands.add_run, commands.run),
    "map": (
        "show how a script's network fits a chip, without running it",
        commands.add_map,
        commands.map_,
    ),
    "compare": (
        "compare a chip with a software simulator, and say which limit is to blame",
        studies.add_compare,
        studies.compare,
    ),
    "fit": (
        "adapt a script's network to a chip, so that it does its job there",
        fitting.add_fit,
        fitting.fit,
    ),
    "sweep": ("run a script on many dies", studies.add_sweep, studies.sweep),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="neuromorph", description="Run PyNN scripts on emulated neuromorphic chips."
    )
    parser.add_argument("--version", action="version", version=metadata.version("pynn-neuromorph"))
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (summary, add_arguments, action) in _COMMANDS.items():
        # An abbreviation that works today would break when another option is added.
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_arguments(command)
        command.set_defaults(action=action, usage_error=command.error)
    return parser


def _warnings_for_command_line() -> AbstractContextManager[Any]:
    """Whoever runs an unedited script can't call `get_mapping()`, but can run a command."""
    usual = warnings.formatwarning

    def formatted(message: Any, category: type[Warning], *place: Any, **line: Any) -> str:
        if issubclass(category, MappingWarning):
            message = naming_flags(str(message))
            message = message.replace(
                "\nprint(sim.get_mapping()) shows", "\n`neuromorph map` shows"
            )
        return usual(message, category, *place, **line)

    return patch.object(warnings, "formatwarning", formatted)


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    split = argv.index("--") if "--" in argv else len(argv)
    arguments, unknown = _parser().parse_known_args(argv[:split])
    if unknown:
        arguments.usage_error(
            f"unrecognized arguments: {' '.join(unknown)}. The script's own go after --"
        )
    arguments.script_arguments = argv[split + 1 :]
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # labels have arrows in them
    try:
        with _warnings_for_command_line():
            arguments.action(arguments)
    except UsageError as error:
        arguments.usage_error(str(error))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except ComparisonError as error:
        print(error, file=sys.stderr)
        return FAILED
    except MappingError as error:
        print(naming_flags(describe_failure(error, arguments.script)), file=sys.stderr)
        return FAILED
    except (Exception, SystemExit) as error:
        print(describe_failure(error, arguments.script), file=sys.stderr)
        return FAILED
    return 0
