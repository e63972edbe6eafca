"""A model's statements in C++, with the loads and stores for one element or for a vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Statement(NamedTuple):
    variable: str
    operator: str
    expression: str


class Stored(NamedTuple):
    array: str
    element: str  # the index: "neuron", "line" or "synapse"
    is_parameter: bool
    c_type: str = "double"


@dataclass
class Block:
    statements: list[Statement]
    stored: dict[str, Stored]

    @property
    def written(self) -> list[str]:
        return sorted({statement.variable for statement in self.statements} & self.stored.keys())

    def loads(self, index: str) -> str:
        """Those of one index, to stand before a loop in which it does not change."""
        own = ((name, place) for name, place in self.stored.items() if place.element == index)
        return "\n".join(f"const double {name} = {place.array}[{index}];" for name, place in own)

    def code(
        self,
        side_by_side: Sequence[str] = (),
        scattered: Sequence[str] = (),
        loaded: Sequence[str] = (),
    ) -> str:
        """A `side_by_side` index starts a vector, and a `scattered` one lists its places."""
        lines, stores, types = [], [], {}
        for name, (array, index, _, _) in self.stored.items():
            types[name], read, write = "double", f"{array}[{index}]", f"{array}[{index}] = {name}"
            if index in side_by_side:
                types[name], read = "Lanes", f"load({array} + {index})"
                write = f"store({array} + {index}, {name})"
            elif index in scattered:
                types[name], read = "Lanes", f"gather({array}, {index})"
                write = f"scatter({array}, {index}, {name})"
            if index not in loaded:
                lines.append(f"{types[name]} {name} = {read};")
            stores += [f"{write};"] * (name in self.written)
        return "\n".join(lines + assignments(self.statements, types) + stores)


def assignments(statements: list[Statement], types: dict[str, str]) -> list[str]:
    """`types` has the variables that are declared already."""
    lines, types = [], dict(types)
    for name, operator, expression in statements:
        if name not in types:
            types[name] = f"decltype({name})"
            lines.append(f"auto {name} = {expression};")
        else:
            lines.append(f"{name} {operator} spread<{types[name]}>({expression});")
    return lines
