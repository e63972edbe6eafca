"""Runs an unedited PyNN script, with one backend in place of whichever it asks for."""

import runpy
import sys
import traceback
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from ...errors import MappingError

CHIPS = ("dls", "dls_full", "rolls", "sc28", "flann")
_PYNN_BACKENDS = ("nest", "brian2", "brian", "neuron", "spiNNaker", "arbor", "mock")
_SIMULATOR_NAMES = (*_PYNN_BACKENDS, *CHIPS)
_SIMULATOR_ARGUMENTS = ("simulator", "simulator_name", "sim", "backend")


class StopScript(BaseException):
    """Ends a script early. It gets past the script's own `except Exception`."""


def stop_script() -> None:
    raise StopScript


def _with_simulator(arguments: list[str], name: str) -> list[str]:
    return arguments if set(arguments) & set(_SIMULATOR_NAMES) else [name, *arguments]


def _argument_parsing(name: str) -> Callable[..., Any]:
    """PyNN scripts take a simulator's name as their first argument. Supply it if it is missing."""
    parse = ArgumentParser.parse_known_args

    def parse_known_args(parser: ArgumentParser, args: Any = None, namespace: Any = None) -> Any:
        first = next((action for action in parser._actions if not action.option_strings), None)
        if args is None and first and first.dest in _SIMULATOR_ARGUMENTS:
            allowed = [choice for choice in first.choices or () if choice in _SIMULATOR_NAMES]
            args = _with_simulator(sys.argv[1:], allowed[0] if allowed else name)
        return parse(parser, args, namespace)

    return parse_known_args


def _script_arguments(name: str, n_args: int, usage: str = "") -> list[str]:
    """PyNN's `get_script_args`, whose own search for the script's name fails under a wrapper."""
    arguments = _with_simulator(sys.argv[1:], name)
    if len(arguments) != n_args:
        sys.exit(usage or f"Script requires {n_args} arguments, you supplied {len(arguments)}")
    return arguments


@contextmanager
def _standing_in(backend: ModuleType, name: str) -> Iterator[None]:
    import pyNN.utility  # late, so that --help is quick

    aliases = [f"pyNN.{alias}" for alias in _SIMULATOR_NAMES]
    aliases += [f"pynn_neuromorph.{chip}" for chip in CHIPS]
    replaced = {alias: sys.modules.get(alias) for alias in aliases}
    with ExitStack() as stack:
        stack.enter_context(
            patch.object(ArgumentParser, "parse_known_args", _argument_parsing(name))
        )
        for module in (pyNN.utility, pyNN.utility.script_tools):
            stack.enter_context(
                patch.object(module, "get_script_args", partial(_script_arguments, name))
            )
        for alias in aliases:
            package, _, attribute = alias.partition(".")
            stack.enter_context(patch.object(sys.modules[package], attribute, backend, create=True))
            sys.modules[alias] = backend
        try:
            yield
        finally:
            for alias, module in replaced.items():
                if module is None:
                    del sys.modules[alias]
                else:
                    sys.modules[alias] = module


@contextmanager
def real_backend(backend: ModuleType) -> Iterator[None]:
    """Give a backend its name back while a script runs, since it may import its own parts late."""
    stand_in = sys.modules[backend.__name__]
    sys.modules[backend.__name__] = backend
    try:
        yield
    finally:
        sys.modules[backend.__name__] = stand_in


def run_script(script: Path, arguments: list[str], backend: ModuleType, name: str) -> None:
    """Run it as `python script arguments` would. A successful `sys.exit()` is an ordinary end."""
    with (
        _standing_in(backend, name),
        patch.object(sys, "argv", [str(script), *arguments]),
        patch.object(sys, "path", [str(script.resolve().parent), *sys.path]),
    ):
        try:
            runpy.run_path(str(script), run_name="__main__")
        except SystemExit as stop:
            if stop.code not in (None, 0):
                raise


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
