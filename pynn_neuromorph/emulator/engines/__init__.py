"""Engines run a circuit. They know nothing of PyNN or of any one chip."""

import warnings

from ...cpus import available_cpus
from ...options import Options
from ..circuit.circuit import Circuit
from .base import Engine
from .compiled.engine import CompiledEngine
from .compiled.toolchain import CompilerError

_DEFAULTS = Options()


def create_engine(kind: str, circuit: Circuit, step: int, options: Options = _DEFAULTS) -> Engine:
    """An engine of this kind ("auto", "compiled" or "brian2") that is about to run `step`."""
    if kind != "brian2":
        try:
            threads = min(int(options.threads), available_cpus())
            return CompiledEngine(circuit, step, threads, single=options.precision == "single")
        except CompilerError as error:
            if kind == "compiled":
                raise
            warnings.warn(
                f"{error} Falling back on the much slower brian2 engine.", RuntimeWarning, 2
            )
    from .brian import BrianEngine  # late, since importing Brian2 takes over a second

    return BrianEngine(circuit, step)
