"""The functions that the models use beyond Brian2's own, as a Brian2 namespace."""

from brian2 import Function

from .hashing import keyed_normal, keyed_uniform

FUNCTIONS = {
    function.__name__: Function(function, arg_units=[1, 1], return_unit=1)
    for function in (keyed_normal, keyed_uniform)
}
for _function in FUNCTIONS.values():
    # Brian2's own wrapper prints each result into an error message, in case it is needed.
    _function.implementations.add_implementation("numpy", _function.pyfunc)
