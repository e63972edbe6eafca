"""The body of a loop over a group's neurons, in double or single precision."""

import re
from collections.abc import Collection, Iterable

from .blocks import Block, assignments

_SINCE_SPIKE = "(t - lastspike)"
# What has no counterpart in singles.h, or needs all the digits of a time or a key.
_NEEDS_DOUBLES = re.compile(
    r"\b(t|lastspike|_brian_pow|fn_(?!(exp|exprel|clip|select|int|sign)\b)\w+)\b"
)
_NUMBER = re.compile(r"(?<![\w.])\d+(\.\d*)?(e[-+]?\d+)?(?![\w.])")


def _in_singles(expression: str) -> str:
    expression = _NUMBER.sub(r"\g<0>f", expression)
    expression = re.sub(r"\b(dt|INFINITY)\b", r"(float)\1", expression)
    return expression.replace(_SINCE_SPIKE, "time_since(t, lastspike)")


class NeuronLoop:
    """It reads its parameters from an array of its own, which `parameters.h` describes."""

    def __init__(self, name: str, block: Block, *, single: bool) -> None:
        self.name, self.block = name, block
        expressions = (s.expression.replace(_SINCE_SPIKE, "") for s in block.statements)
        self._single = single and not any(map(_NEEDS_DOUBLES.search, expressions))
        self.real, self.width = ("float", "(2 * LANES)") if self._single else ("double", "LANES")
        self._vector, self._load = (
            ("Singles", "load_singles") if self._single else ("Lanes", "load")
        )
        self.parameter_names = [name for name, place in block.stored.items() if place.is_parameter]
        self.parameters = [block.stored[name].array for name in self.parameter_names]
        self.reads_drive = "I_ext" in block.stored and "I_ext" not in block.written

    def loads(self, names: Iterable[str], neuron: str = "neuron") -> str:
        lines = []
        for name in names:
            array, _, is_parameter, _ = self.block.stored[name]
            at = f"{array} + {neuron}"
            if is_parameter:
                at = f"parameters + {self.parameters.index(array)} * {self.width}"
            if self._single and name == "lastspike":
                lines.append(f"const double* {name} = {at};")
            elif name in self.block.written:
                lines.append(f"{self._vector} {name} = in_register({self._load}({at}));")
            else:
                lines.append(f"{self._vector} {name} = {self._load}({at});")
        return "\n".join(lines)

    def code(self, held: Collection[str] = ()) -> str:
        """For one vector of neurons. The `held` variables have been loaded."""
        stored, statements = self.block.stored, self.block.statements
        if self._single:
            statements = [s._replace(expression=_in_singles(s.expression)) for s in statements]
        loads = self.loads(name for name in stored if name not in held)
        stores = [f"store({stored[name].array} + neuron, {name});" for name in self.block.written]
        types = dict.fromkeys(stored, self._vector)
        return "\n".join([loads, *assignments(statements, types), *stores])
