"""The vector unit of the DLS plasticity processor (Friedmann et al. 2016), as expressions.

A lane is a signed whole number of 8 or 16 bits, held exactly in a floating-point variable. As a
fraction it stands for itself over 2**(bits - 1). A flag is 0 or 1.
"""

from dataclasses import dataclass

WEIGHT_BITS = 6  # in one row of synapses


def top_code(weight_bits: int) -> float:
    """The largest weight, in steps of one row's converter."""
    return float((2**weight_bits - 1) / 2 ** (weight_bits - WEIGHT_BITS))


@dataclass(frozen=True)
class Arithmetic:
    """Each method takes expressions and returns one. If `exact`, no result is rounded down."""

    bits: int
    exact: bool = False

    @property
    def one(self) -> int:
        """The fraction 1, which is just out of reach."""
        return 1 << (self.bits - 1)

    def rounded(self, value: str) -> str:
        return f"({value})" if self.exact else f"floor({value})"

    def saturated(self, value: str) -> str:
        return f"clip({value}, {-self.one}, {self.one - 1})"

    def wrapped(self, value: str) -> str:
        return f"({value}) - {2 * self.one}*floor(({value} + {self.one})/{2 * self.one})"

    def unsigned(self, value: str) -> str:
        return f"({value} + {2 * self.one}*int({value} < 0))"

    def add(self, a: str, b: str) -> str:
        return self.saturated(f"{a} + {b}")

    def subtract(self, a: str, b: str) -> str:
        return self.saturated(f"{a} - {b}")

    def multiply(self, a: str, b: str) -> str:
        return self.saturated(self.rounded(f"{a}*{b}/{self.one}"))

    def multiply_add(self, start: str, *factors: str) -> str:
        """Each product, and each sum of them, saturates in an accumulator of twice the width."""
        low, high = -2 * self.one**2, 2 * self.one**2 - 1
        total = f"{start}*{2 * self.one}"
        for a, b in zip(factors[::2], factors[1::2]):
            total = f"clip({total} + clip(2*{a}*{b}, {low}.0, {high}.0), {low}.0, {high}.0)"
        return self.rounded(f"{total}/{2 * self.one}")

    def wrapping_add(self, a: str, b: str) -> str:
        return self.wrapped(f"{a} + {b}")

    def wrapping_subtract(self, a: str, b: str) -> str:
        return self.wrapped(f"{a} - {b}")

    def wrapping_multiply(self, a: str, b: str) -> str:
        return self.wrapped(f"{a}*{b}")

    def wrapping_multiply_add(self, start: str, *factors: str) -> str:
        products = (f"{a}*{b}" for a, b in zip(factors[::2], factors[1::2]))
        return self.wrapped(" + ".join([start, *products]))

    def shift(self, value: str, *, left: int) -> str:
        """Logical in both directions: zeros come in, also in place of the sign."""
        if left >= 0:
            return self.wrapped(f"{value}*{1 << left}")
        return self.rounded(f"{self.unsigned(value)}/{1 << -left}")

    def adc_fraction(self, code: str) -> str:
        """The shift that makes a fraction of an unsigned 8-bit code."""
        return self.rounded(f"{code}/2") if self.bits == 8 else f"{code}*{self.one >> 8}"

    def compare(self, a: str, b: str, *, operator: str) -> str:
        """A saturating difference keeps its sign, so it sets the flags of a plain comparison."""
        return f"1.0*int({a} {operator} {b})"

    def select(self, flag: str, chosen: str, otherwise: str) -> str:
        return f"{flag}*{chosen} + (1 - {flag})*{otherwise}"

    def both(self, a: str, b: str) -> str:
        return f"{a}*{b}"

    def either(self, a: str, b: str) -> str:
        return f"clip({a} + {b}, 0, 1)"

    def opposite(self, flag: str) -> str:
        return f"1 - {flag}"

    # A weight lies just below the sign bit: 0 w5 ... w0 0, or 0 w11 ... w0 0 0 0. Its code counts
    # the steps of one row's converter, so the second row of a 12-bit weight gives 64ths.

    def load_weight(self, code: str) -> str:
        return f"{code}*{self.one >> WEIGHT_BITS}"

    def store_weight(self, value: str, *, weight_bits: int) -> str:
        whole = self.rounded(f"{value}/{self.one >> weight_bits}")
        return f"clip({whole}, 0, {2**weight_bits - 1})/{1 << (weight_bits - WEIGHT_BITS)}"

    def pack(self, value: str, *, row: int) -> str:
        """The six bits of a 16-bit fraction that go to row 0 or row 1."""
        bits = f"floor({self.unsigned(value)}/{self.one >> WEIGHT_BITS * (row + 1)})"
        return self.low_bits(bits, count=WEIGHT_BITS)

    def unpack(self, high: str, low: str) -> str:
        high, low = (self.low_bits(row, count=WEIGHT_BITS) for row in (high, low))
        return f"{high}*{self.one >> WEIGHT_BITS} + {low}*{self.one >> 2 * WEIGHT_BITS}"

    def low_bits(self, value: str, *, count: int) -> str:
        return f"(floor({value}) - {1 << count}*floor({value}/{1 << count}))"

    def random(self, *, count: int, stream: int) -> str:
        """A lane's own `count` random bits, new in each time step."""
        return self.wrapped(f"floor({1 << count}*keyed_uniform(random_key + {stream}, t/dt))")
