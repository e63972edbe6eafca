"""Runs a script as Python would, and describes how it failed."""

import re
import runpy
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from ..errors import MappingError
from ..runtime.observers import Observer
from .arguments import simulator_supplied
from .standing_in import standing_in


class StopScript(BaseException):
    """Ends a script early. It gets past the script's own `except Exception`."""


def stop_script() -> None:
    """End the script that is running."""
    raise StopScript


class StopAtRun(Observer):
    """Ends the script once its network is built."""

    def before_run(self, session: object) -> None:
        stop_script()


def run_script(
    script: Path, arguments: list[str], backend: ModuleType, name: str
) -> dict[str, Any]:
    """Run a script as `python script arguments` would, but on another backend.

    Parameters
    ----------
    script : Path
        The unedited script.
    arguments : list of str
        Its command line.
    backend : module
        What it gets when it imports any PyNN backend.
    name : str
        The simulator's name, for a script that expects one as its first argument.

    Returns
    -------
    dict
        The script's global variables at its end. A successful `sys.exit()` is an ordinary end.
    """
    with (
        simulator_supplied(name),
        standing_in(backend),
        patch.object(sys, "argv", [str(script), *arguments]),
        patch.object(sys, "path", [str(script.resolve().parent), *sys.path]),
    ):
        try:
            return runpy.run_path(str(script), run_name="__main__")
        except SystemExit as stop:
            if stop.code not in (None, 0):
                raise
            return _globals_at_exit(stop)
        except ImportError as error:
            if refusal := _refusal_behind(error, backend):
                raise refusal.with_traceback(error.__traceback__) from None
            raise


def _refusal_behind(error: ImportError, backend: ModuleType) -> MappingError | None:
    """`from backend import name` drops the backend's own explanation of why it lacks the name."""
    missing = re.match(r"cannot import name '(\w+)'", str(error))
    if missing and error.name == backend.__name__:
        try:
            getattr(backend, missing[1])
        except MappingError as refusal:
            return refusal
        except AttributeError:
            pass
    return None


def _globals_at_exit(stop: SystemExit) -> dict[str, Any]:
    """The traceback begins here, passes through `runpy`, and then enters the script."""
    namespaces = (frame.f_globals for frame, _ in traceback.walk_tb(stop.__traceback__))
    return dict(next(names for names in namespaces if names.get("__name__") == "__main__"))


def describe_failure(error: BaseException, script: Path) -> str:
    """The part of the traceback that is the user's business."""
    if isinstance(error, SystemExit):
        status = isinstance(error.code, int)
        return f"{script} ended with status {error.code}." if status else str(error.code)
    frames = traceback.extract_tb(error.__traceback__)
    own = [number for number, frame in enumerate(frames) if frame.filename == str(script)]
    if isinstance(error, MappingError):
        where = f"{script}, line {frames[own[-1]].lineno}:\n" if own else ""
        return f"{where}MappingError: {error}"
    shown = traceback.format_list(frames[own[0] :]) if own else []
    heading = ["Traceback (most recent call last):\n"] if shown else []
    return "".join([*heading, *shown, *traceback.format_exception_only(error)]).rstrip()
