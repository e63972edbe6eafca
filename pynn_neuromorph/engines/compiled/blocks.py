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


@dataclass
class Block:
    statements: list[Statement]
    stored: dict[str, Stored]

    @property
    def arrays(self) -> list[str]:
        return [place.array for place in self.stored.values()]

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
        loaded: str = "",
        parameter_mask: str = "",
    ) -> str:
        """A `side_by_side` index starts a vector, and a `scattered` one lists its places."""
        lines, stores, types = [], [], {}
        for name, (array, index, is_parameter) in self.stored.items():
            types[name], read, write = "double", f"{array}[{index}]", f"{array}[{index}] = {name}"
            if index in side_by_side:
                at = f"({index} & {parameter_mask})" if parameter_mask and is_parameter else index
                types[name], read, write = (
                    "Lanes",
                    f"load({array} + {at})",
                    f"store({array} + {at}, {name})",
                )
            elif index in scattered:
                types[name], read = "Lanes", f"gather({array}, {index})"
                write = f"scatter({array}, {index}, {name})"
            if index != loaded:
                lines.append(f"{types[name]} {name} = {read};")
            stores += [f"{write};"] * (name in self.written)
        for name, operator, expression in self.statements:
            if name not in types:
                types[name] = f"decltype({name})"
                lines.append(f"auto {name} = {expression};")
            else:
                lines.append(f"{name} {operator} spread<{types[name]}>({expression});")
        return "\n".join(lines + stores)
