"""Supplies the simulator's name to a script that expects it on its command line."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

from ..backends import backend_modules

PYNN_BACKENDS = ("nest", "brian2", "brian", "neuron", "spiNNaker", "arbor", "mock")


def simulator_names() -> tuple[str, ...]:
    return (*PYNN_BACKENDS, *backend_modules())


_SIMULATOR_ARGUMENTS = ("simulator", "simulator_name", "sim", "backend")


def _with_simulator(arguments: list[str], name: str) -> list[str]:
    return arguments if set(arguments) & set(simulator_names()) else [name, *arguments]


def _argument_parsing(name: str) -> Callable[..., Any]:
    """PyNN scripts take a simulator's name as their first argument. Supply it if it is missing."""
    parse = ArgumentParser.parse_known_args

    def parse_known_args(parser: ArgumentParser, args: Any = None, namespace: Any = None) -> Any:
        first = next((action for action in parser._actions if not action.option_strings), None)
        if args is None and first and first.dest in _SIMULATOR_ARGUMENTS:
            allowed = [choice for choice in first.choices or () if choice in simulator_names()]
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
def simulator_supplied(name: str) -> Iterator[None]:
    """Put `name` first among the arguments that a script parses, unless they name a simulator."""
    import pyNN.utility  # late, so that --help is quick

    get_script_args = partial(_script_arguments, name)
    with (
        patch.object(ArgumentParser, "parse_known_args", _argument_parsing(name)),
        patch.object(pyNN.utility, "get_script_args", get_script_args),
        patch.object(pyNN.utility.script_tools, "get_script_args", get_script_args),
    ):
        yield
