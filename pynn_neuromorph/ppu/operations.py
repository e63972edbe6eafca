"""The processor's operations that have no Python operator."""

from numbers import Integral, Real
from typing import Any

from brian2_models.correlation import RANDOM_STREAMS_OF_THE_ADC
from brian2_models.processor import Arithmetic

from .nodes import Node, Refusal, Scope, Writer, constant, current_mode, operation
from .vectors import Flags, Vector, flags, lanes

Value = Vector | int
WIDTHS = (8, 16)
_RANDOM_INSTRUCTIONS = 6  # three shifts and three additions of a generator for each lane


def _width(bits: int | None) -> int:
    if bits is not None and bits not in WIDTHS:
        raise Refusal(f"a vector has 8 or 16 bits, not {bits!r}")
    return int(bits or current_mode().bits)


def fraction(value: float, bits: int | None = None) -> Vector:
    """The constant nearest to a value from -1 to 1. In 8 bits, 0.5 is 64 and 1 is 127."""
    if not isinstance(value, Real) or not -1 <= value <= 1:
        raise Refusal(f"a fraction is a plain number from -1 to 1, not {value!r}")
    one = Arithmetic(bits := _width(bits)).one
    return Vector(constant(min(round(value * one), one - 1), bits, float(value) * one))


def where(condition: Flags, chosen: Value, otherwise: Value) -> Vector:
    """`chosen` in the lanes where the condition holds, and `otherwise` in the rest."""
    return Vector(operation(Arithmetic.select, flags(condition), *lanes(chosen, otherwise)))


def minimum(a: Value, b: Value) -> Vector:
    """The smaller of the two in each lane."""
    a = Vector(lanes(a, b)[0])
    return where(a < b, a, b)


def maximum(a: Value, b: Value) -> Vector:
    """The larger of the two in each lane."""
    a = Vector(lanes(a, b)[0])
    return where(a > b, a, b)


def clip(value: Value, low: Value, high: Value) -> Vector:
    """The value, held between two bounds."""
    return minimum(maximum(value, low), high)


def _accumulate(method: Any, start: Value, factors: tuple[Value, ...]) -> Vector:
    if not factors or len(factors) % 2:
        raise Refusal("multiply-add takes a start value, and then factors in pairs")
    return Vector(operation(method, *lanes(start, *factors), instructions=len(factors) // 2))


def multiply_add(start: Value, *factors: Value) -> Vector:
    """start + a·b + c·d + … as fractions, in an accumulator of twice the width that saturates."""
    return _accumulate(Arithmetic.multiply_add, start, factors)


def wrapping_multiply_add(start: Value, *factors: Value) -> Vector:
    """start + a·b + c·d + … as whole numbers that wrap around."""
    return _accumulate(Arithmetic.wrapping_multiply_add, start, factors)


def wrapping_add(a: Value, b: Value) -> Vector:
    """a + b as whole numbers that wrap around."""
    return Vector(operation(Arithmetic.wrapping_add, *lanes(a, b)))


def wrapping_subtract(a: Value, b: Value) -> Vector:
    """a - b as whole numbers that wrap around."""
    return Vector(operation(Arithmetic.wrapping_subtract, *lanes(a, b)))


def wrapping_multiply(a: Value, b: Value) -> Vector:
    """a·b as whole numbers that wrap around."""
    return Vector(operation(Arithmetic.wrapping_multiply, *lanes(a, b)))


def resize(value: Value, bits: int) -> Vector:
    """The same whole number in 8 or 16 bits, saturated. To widen a fraction, also shift by 8."""
    return Vector(operation(Arithmetic.saturated, *lanes(value), bits=_width(bits)))


def pack(value: Value) -> tuple[Vector, Vector]:
    """The upper and lower six bits of a 16-bit fraction, as two rows store a 12-bit weight."""
    (node,) = lanes(value, bits=16)
    high, low = (Vector(operation(Arithmetic.pack, node, row=row)) for row in (0, 1))
    return high, low


def unpack(high: Value, low: Value) -> Vector:
    """The 16-bit fraction that two rows' six bits stand for."""
    return Vector(operation(Arithmetic.unpack, *lanes(high, low), bits=16))


def _random(count: int, bits: int, *, unless_exact: bool = False) -> Vector:
    def write(writer: Writer) -> str:
        if unless_exact and writer.exact:
            return "0.0"
        stream = RANDOM_STREAMS_OF_THE_ADC + writer.new_stream()
        return Arithmetic(bits).random(count=count, stream=stream)

    return Vector(Node(bits, Scope.SYNAPSE, write, (), _RANDOM_INSTRUCTIONS))


def random(count: int) -> Vector:
    """`count` random bits for each synapse, from 0 to 2**count - 1. `rng_seed` seeds them."""
    bits = current_mode().bits
    if not isinstance(count, Integral) or not 1 <= count < bits:
        raise Refusal(f"ppu.random() gives 1 to {bits - 1} bits, not {count!r}")
    return _random(int(count), bits)


def dither(weight: Value) -> Vector:
    """Add random bits below a weight's last, so that storing it rounds without bias."""
    weight = Vector(lanes(weight)[0])
    dropped = weight.bits - 1 - current_mode().weight_bits
    return weight + _random(dropped, weight.bits, unless_exact=True) if dropped > 0 else weight
