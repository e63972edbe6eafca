"""The body of a loop over a group's neurons, in double or single precision."""

import re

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
    """It reads its parameters from an array of its own, which `interleave` in vectors.h fills."""

    def __init__(self, name: str, block: Block, *, single: bool) -> None:
        self.name, self.block = name, block
        expressions = (s.expression.replace(_SINCE_SPIKE, "") for s in block.statements)
        self._single = single and not any(map(_NEEDS_DOUBLES.search, expressions))
        self.real, self.width = ("float", "(2 * LANES)") if self._single else ("double", "LANES")
        self.parameters = [place.array for place in block.stored.values() if place.is_parameter]

    def code(self) -> str:
        vector, load = ("Singles", "load_singles") if self._single else ("Lanes", "load")
        lines, stores = [], []
        for name, (array, _, is_parameter, _) in self.block.stored.items():
            at = f"{array} + neuron"
            if is_parameter:
                at = f"parameters + {self.parameters.index(array)} * {self.width}"
            if self._single and name == "lastspike":
                lines.append(f"const double* {name} = {at};")
            else:
                lines.append(f"{vector} {name} = {load}({at});")
            stores += [f"store({at}, {name});"] * (name in self.block.written)
        statements = self.block.statements
        if self._single:
            statements = [s._replace(expression=_in_singles(s.expression)) for s in statements]
        types = dict.fromkeys(self.block.stored, vector)
        return "\n".join(lines + assignments(statements, types) + stores)
