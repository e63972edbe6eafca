"""The functions that the models use beyond Brian2's own, as a Brian2 namespace."""

from brian2 import Function

from .hashing import keyed_normal, keyed_uniform

FUNCTIONS = {
    function.__name__: Function(function, arg_units=[1, 1], return_unit=1)
    for function in (keyed_normal, keyed_uniform)
}
