"""Turns a model's Brian2 statements into C++, through Brian2's code generation."""

import ast
from dataclasses import dataclass, field

import numpy as np
from brian2 import Equations, Function
from brian2.codegen.translation import make_statements
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import AuxiliaryVariable, Variable
from brian2.parsing.rendering import CPPNodeRenderer
from brian2.utils.stringtools import get_identifiers, word_substitute

from brian2_models.functions import FUNCTIONS
from brian2_models.integration import expand_subexpressions
from brian2_models.model import Model

from ..units import si_value_of_unit
from .blocks import Block, Statement, Stored
from .hoisting import Hoister

_FUNCTIONS = (
    DEFAULT_FUNCTIONS
    | FUNCTIONS
    | {"select": Function(np.where, arg_units=[1, 1, 1], return_unit=1)}
    | {
        "stepped_decay": Function(
            lambda share, n: np.exp(share * n), arg_units=[1, 1], return_unit=1
        )
    }
)
_SCALARS = ("t", "dt", "n_events", "inf")


@dataclass(eq=False)
class Table:
    """The arrays of one set of elements. A variable `x` lives in `<name>_x[<index>]`."""

    name: str
    index: str
    model: Model
    extra_state: tuple[str, ...] = ()
    single: bool = False  # whether the model's state is kept in single precision
    derived: dict[str, str] = field(default_factory=dict)  # expression → variable

    def __post_init__(self) -> None:
        self.equations = Equations(self.model.equations)

    def __str__(self) -> str:
        return self.name

    @property
    def changing(self) -> list[str]:
        return [*self.model.state_names, *self.extra_state]

    @property
    def variables(self) -> list[str]:
        return [*self.model.parameter_names, *self.changing]

    def stored(self, name: str) -> Stored:
        c_type = "float" if self.single and name in self.model.state_names else "double"
        return Stored(f"{self}_{name}", self.index, name not in self.changing, c_type)


class _PlainNumbers(ast.NodeTransformer):
    """Makes every number a double, and every unit its value in the circuit's units."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(float(node.value)) if type(node.value) is int else node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id not in DEFAULT_UNITS:
            return node
        unit = DEFAULT_UNITS[node.id]
        return ast.Constant(float(f"{float(unit) / si_value_of_unit(unit.dim):.15g}"))


class _SteppedDecays(ast.NodeTransformer):
    """Marks each `exp(number*(floor(a) - floor(b)))`, for which `functions.h` has a faster way."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(
                ast.Name("exp"),
                [
                    ast.BinOp(
                        ast.Constant() as share,
                        ast.Mult(),
                        ast.BinOp(
                            ast.Call(ast.Name("floor")), ast.Sub(), ast.Call(ast.Name("floor"))
                        ) as count,
                    )
                ],
            ):
                return ast.Call(ast.Name("stepped_decay"), [share, count], [])
        return self.generic_visit(node)


def render_expression(expression: str) -> str:
    plain = ast.unparse(_PlainNumbers().visit(ast.parse(expression.strip(), mode="eval")))
    calls = {name: f"fn_{name}" for name in get_identifiers(plain) & _FUNCTIONS.keys()}
    # Brian2 guards each division against whole numbers, of which there are none here.
    return str(word_substitute(CPPNodeRenderer().render_expr(plain), calls)).replace("1.0f*", "")


class Scope:
    """The tables that statements can see, by the suffix that their variables carry."""

    def __init__(self, tables: dict[str, Table]) -> None:
        self._tables = tables

    def translate(self, code: str) -> Block:
        if "" in self._tables:
            code = expand_subexpressions(code, self._tables[""].equations)
        tree = _PlainNumbers().visit(ast.parse(code))
        tree = Hoister(self._fixed_in, self._derive).visit(tree)
        return self.translate_verbatim(ast.unparse(_SteppedDecays().visit(tree)))

    def translate_verbatim(self, code: str) -> Block:
        stored = {
            name + suffix: table.stored(name)
            for suffix, table in self._tables.items()
            for name in [*table.variables, *table.derived.values()]
        }
        known = {name: Variable(name, dtype=np.float64) for name in [*stored, *_SCALARS]}
        known["not_refractory"] = AuxiliaryVariable("not_refractory", dtype=bool)
        scalar, vector = make_statements(code, known | _FUNCTIONS, np.float64, optimise=False)
        statements = [
            Statement(s.var, s.op.lstrip(":"), render_expression(str(s.expr)))
            for s in scalar + vector
        ]
        used = sorted(get_identifiers(code) & stored.keys())
        return Block(statements, {name: stored[name] for name in used})

    def _fixed_in(self, name: str) -> str | None:
        for suffix, table in self._tables.items():
            if name.endswith(suffix) and name.removesuffix(suffix) in table.model.parameter_names:
                return table.name
        return None

    def _derive(self, table_name: str, expression: str) -> str:
        suffix, table = next(item for item in self._tables.items() if item[1].name == table_name)
        own_names = {name + suffix: name for name in table.model.parameter_names}
        expression = word_substitute(expression, own_names)
        return table.derived.setdefault(expression, f"derived{len(table.derived)}") + suffix
