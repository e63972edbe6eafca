"""The values that a rule computes with."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NoReturn

from brian2_models.processor import Arithmetic

from .nodes import Node, Refusal, constant, current_mode, operation


def _refuse(reason: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any) -> NoReturn:
        raise Refusal(reason)

    return refuse


class _Traced:
    __array_ufunc__ = None  # makes NumPy's integers hand their operators over

    def __init__(self, node: Node) -> None:
        self._node = node

    __bool__ = _refuse(
        "Python's if, while, and, or, not, min and max need one truth value, but a vector has one "
        "for each synapse. Use ppu.where(), ppu.minimum(), ppu.maximum(), &, | and ~"
    )
    __float__ = __int__ = __index__ = _refuse(
        "a vector has a value for each synapse, so it cannot become a Python number"
    )


class Flags(_Traced):
    """The outcome of a comparison, for each lane. Combine them with &, | and ~."""

    def __and__(self, other: Any) -> "Flags":
        return Flags(operation(Arithmetic.both, self._node, flags(other)))

    def __or__(self, other: Any) -> "Flags":
        return Flags(operation(Arithmetic.either, self._node, flags(other)))

    def __invert__(self) -> "Flags":
        return Flags(operation(Arithmetic.opposite, self._node, instructions=0))

    __rand__, __ror__ = __and__, __or__
    __eq__ = __ne__ = _refuse("flags cannot be compared. Use &, | and ~")
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse(
        "flags are not numbers. Use ppu.where(flags, a, b)"
    )


def _arithmetic(method: Callable[..., str], *, reflected: bool = False) -> Callable[..., "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        return Vector(operation(method, *(lanes(other, self) if reflected else lanes(self, other))))

    return apply


def _comparison(operator: str) -> Callable[..., Any]:
    def compare(self: "Vector", other: Any) -> Flags:
        with_zero = isinstance(other, Integral) and other == 0  # or else it subtracts first
        nodes = lanes(self, other)
        cost = 1 if with_zero else 2
        return Flags(operation(Arithmetic.compare, *nodes, instructions=cost, operator=operator))

    return compare


class Vector(_Traced):
    """A signed number of `bits` bits for each lane, which +, - and * treat as a fraction."""

    @property
    def bits(self) -> int:
        return self._node.bits

    __add__ = __radd__ = _arithmetic(Arithmetic.add)
    __mul__ = __rmul__ = _arithmetic(Arithmetic.multiply)
    __sub__ = _arithmetic(Arithmetic.subtract)
    __rsub__ = _arithmetic(Arithmetic.subtract, reflected=True)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))

    def __neg__(self) -> "Vector":
        return 0 - self

    def __abs__(self) -> "Vector":
        return Vector(operation(Arithmetic.select, flags(self < 0), (-self)._node, self._node))

    def __lshift__(self, count: Any) -> "Vector":
        return Vector(operation(Arithmetic.shift, self._node, left=self._shift_count(count)))

    def __rshift__(self, count: Any) -> "Vector":
        count = self._shift_count(count)
        return Vector(operation(Arithmetic.shift, self._node, left=-count))

    def _shift_count(self, count: Any) -> int:
        if not isinstance(count, Integral) or not 0 <= int(count) < self.bits:
            raise Refusal(f"a shift is by a plain whole number from 0 to {self.bits - 1}")
        return int(count)

    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refuse(
        "the vector unit cannot divide. Multiply by a ppu.fraction(), or shift"
    )
    __pow__ = __rpow__ = _refuse("the vector unit has no powers. Multiply instead")
    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = __invert__ = _refuse(
        "the vector unit has no bitwise logic. &, | and ~ are for comparisons, each in brackets"
    )


def flags(value: Any) -> Node:
    if isinstance(value, bool):
        return constant(int(value), current_mode().bits)
    if not isinstance(value, Flags):
        raise Refusal("a condition must be a comparison, such as `value > 0`")
    return value._node


def lanes(*values: Any, bits: int = 0) -> list[Node]:
    """Vectors of one width, and whole numbers as constants of that width."""
    widths = {value.bits for value in values if isinstance(value, Vector)} | ({bits} - {0})
    if len(widths) > 1:
        raise Refusal("an 8-bit vector meets a 16-bit one. Convert it with ppu.resize()")
    bits = widths.pop() if widths else current_mode().bits
    return [v._node if isinstance(v, Vector) else _number(v, bits) for v in values]


def _number(value: Any, bits: int) -> Node:
    if isinstance(value, Flags):
        raise Refusal("flags are not numbers. Use ppu.where(flags, a, b)")
    if not isinstance(value, Real):
        raise Refusal(f"the processor computes with whole numbers, not with {type(value).__name__}")
    if not isinstance(value, Integral):
        raise Refusal(
            f"the processor has no floats, such as {value}. Use a whole number, or "
            "ppu.fraction() for a value from -1 to 1"
        )
    one = Arithmetic(bits).one
    if not -one <= int(value) < one:
        raise Refusal(f"{value} does not fit in {bits} bits, which hold {-one} to {one - 1}")
    return constant(int(value), bits)
