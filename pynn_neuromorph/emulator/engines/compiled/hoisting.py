"""Moves whatever depends on parameters alone out of the time loop."""

import ast
from collections.abc import Callable
from functools import reduce

Term = tuple[bool, ast.expr]  # True for a subtracted term or a divisor
_CHAINS: list[tuple[type[ast.operator], type[ast.operator], float]] = [
    (ast.Add, ast.Sub, 0.0),
    (ast.Mult, ast.Div, 1.0),
]


def _flatten(node: ast.expr, forward: type, backward: type, inverted: bool = False) -> list[Term]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, (forward, backward)):
        right = _flatten(node.right, forward, backward, inverted ^ isinstance(node.op, backward))
        return _flatten(node.left, forward, backward, inverted) + right
    return [(inverted, node)]


def _chain(terms: list[Term], forward: type, backward: type, neutral: float) -> ast.expr:
    if terms[0][0]:
        terms = [(False, ast.Constant(neutral)), *terms]

    def extend(left: ast.expr, term: Term) -> ast.expr:
        return ast.BinOp(left, backward() if term[0] else forward(), term[1])

    return reduce(extend, terms[1:], terms[0][1])


class Hoister(ast.NodeTransformer):
    """Replaces each expression of one table's parameters by a variable of that table.

    `table_of` gives the table whose parameter a name is, or None for anything that changes.
    `derive` takes such a table and an expression, and returns the name of the variable.
    """

    def __init__(
        self, table_of: Callable[[str], str | None], derive: Callable[[str, str], str]
    ) -> None:
        self._table_of = table_of
        self._derive = derive

    def _tables(self, node: ast.AST) -> set[str | None]:
        if isinstance(node, ast.Name):
            return set() if node.id in ("dt", "inf") else {self._table_of(node.id)}
        children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        return set().union(*map(self._tables, children))

    def _sole_table(self, node: ast.AST) -> str | None:
        tables = self._tables(node)
        return tables.pop() if len(tables) == 1 else None

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, (ast.BinOp, ast.Call)) and (table := self._sole_table(node)):
            return ast.Name(self._derive(table, ast.unparse(node)))
        if isinstance(node, ast.BinOp) and self._tables(node):
            for chain in _CHAINS:
                if isinstance(node.op, chain[:2]):
                    return self._regroup(node, *chain)
        return self.generic_visit(node)

    def _regroup(self, node: ast.BinOp, forward: type, backward: type, neutral: float) -> ast.expr:
        """Gather the fixed terms of a sum or product, which also turns divisions into products."""
        terms = _flatten(node, forward, backward)
        table = next(filter(None, (self._sole_table(term) for _, term in terms)), None)
        fixed = [term for term in terms if table and self._tables(term[1]) <= {table}]
        if len(fixed) > 1 or (fixed and fixed[0][0] and backward is ast.Div):
            terms = [term for term in terms if term not in fixed]
            terms.append((False, _chain(fixed, forward, backward, neutral)))
        visited: list = [(inverted, self.visit(term)) for inverted, term in terms]
        return _chain(visited, forward, backward, neutral)
