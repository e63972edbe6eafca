"""The integration method of both engines, as a Brian2 state updater."""

from typing import Any

import sympy
from brian2 import Equations
from brian2.parsing.sympytools import str_to_sympy, sympy_to_str
from brian2.utils.stringtools import get_identifiers, word_substitute


def expand_subexpressions(code: str, equations: Equations) -> str:
    """Write out every named subexpression in `code`."""
    definitions = {name: f"({equations[name].expr.code})" for name in equations.subexpr_names}
    while get_identifiers(code) & definitions.keys():
        code = word_substitute(code, definitions)
    return code


def _linear_rate(derivative: str, name: str) -> sympy.Expr:
    """The factor of `name` in its own derivative, leaving out what lies inside functions."""
    variable = str_to_sympy(name)
    expression = str_to_sympy(derivative)
    nonlinear = {f: sympy.Dummy() for f in expression.atoms(sympy.Function) if f.has(variable)}
    return expression.xreplace(nonlinear).diff(variable)


def _growth_rate(derivative: str, name: str) -> sympy.Expr:
    """What exponentials of `name` add to the factor of `name` in its own derivative."""
    variable, expression = str_to_sympy(name), str_to_sympy(derivative)
    rate = sympy.S.Zero
    for power in expression.atoms(sympy.exp):
        exponent = power.args[0].replace(sympy.Function("clip"), lambda x, *bounds: x)
        stand_in = sympy.Dummy()
        rate += (
            expression.xreplace({power: stand_in}).diff(stand_in) * power * exponent.diff(variable)
        )
    return rate


def exponential_mean(
    equations: Equations, variables: Any = None, method_options: Any = None
) -> str:
    """Exponential Euler, in which decaying inputs enter with their mean over the step.

    Decays are exact, and a synaptic current delivers its exact charge however short its time
    constant. Unlike the closed-form solution, it also holds where two time constants are equal.
    Pass this function as the `method` of a `NeuronGroup`.
    """
    derivatives = {
        name: expand_subexpressions(equations[name].expr.code, equations)
        for name in sorted(equations.diff_eq_names)
    }
    rates = {name: _linear_rate(derivative, name) for name, derivative in derivatives.items()}
    exponents = {name: f"dt*({sympy_to_str(rate)})" for name, rate in rates.items()}
    means = {
        name: f"({name}*exprel({exponents[name]}))"
        for name, derivative in derivatives.items()
        if (str_to_sympy(derivative) - rates[name] * str_to_sympy(name)).expand() == 0
    }
    statements = []
    for name, derivative in derivatives.items():
        if name in means:
            statements.append(f"_{name} = {name}*exp({exponents[name]})")
            continue
        change = f"({derivative})*dt" + f"*exprel({exponents[name]})" * (rates[name] != 0)
        if (growth := _growth_rate(derivative, name)) != 0:
            # The next two terms of a spike's upswing. The bound acts only in its last step.
            statements.append(f"_{name}_growth = clip(dt*({sympy_to_str(growth)}), 0, 10)")
            change += f"*(1 + _{name}_growth*(0.5 + _{name}_growth*{1 / 3!r}))"
        statements.append(f"_{name} = {name} + {word_substitute(change, means)}")
    return "\n".join(statements + [f"{name} = _{name}" for name in derivatives])
