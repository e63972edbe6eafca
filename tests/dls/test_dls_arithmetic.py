"""The processor's operations, through an engine, against plain integers."""

import numpy as np
import pytest
from dls_bench import ADC_STEP, paired, silent, values

from pynn_neuromorph import dls, dls_full, ppu


def every_operation(synapse, a=0, b=0, c=0):
    results = {
        **{"add": a + b, "subtract": a - b, "multiply": a * b, "negate": -a, "abs": abs(a)},
        **{"lt": a < b, "le": a <= b, "gt": a > b, "ge": a >= b, "eq": a == b, "ne": a != b},
        **{"both": (a > 0) & (b > 0), "either": (a > 0) | (b > 0), "neither": ~(a > 0)},
        **{"minimum": ppu.minimum(a, b), "maximum": ppu.maximum(a, b), "reflected": 5 - a},
        **{"clip": ppu.clip(a, -20, 30), "where": ppu.where(c < 0, a, b)},
        "multiply_add": ppu.multiply_add(c, a, b),
        "two_products": ppu.multiply_add(c, a, b, b, c),
        "wrapping_add": ppu.wrapping_add(a, b),
        "wrapping_subtract": ppu.wrapping_subtract(a, b),
        "wrapping_multiply": ppu.wrapping_multiply(a, b),
        "wrapping_multiply_add": ppu.wrapping_multiply_add(c, a, b),
        "narrowed": ppu.resize(ppu.resize(ppu.resize(a, 16) + ppu.resize(b, 16), 8), synapse.bits),
        **{f"left{count}": a << count for count in range(8)},
        **{f"right{count}": a >> count for count in range(8)},
    }
    if synapse.bits == 16:
        results["high"], results["low"] = ppu.pack(a)
        results["unpacked"] = ppu.unpack(*ppu.pack(a))
    for name, result in results.items():
        setattr(synapse.memory, name, result)
    synapse.weight = a


def plain_integers(a, b, c, bits):
    def saturated(value, width=bits):
        return np.clip(value, -(1 << width - 1), (1 << width - 1) - 1)

    def wrapped(value):
        return value.astype(f"int{bits}")

    def accumulated(total, x, y):
        return saturated(total + saturated(2 * x * y, 2 * bits), 2 * bits)

    unsigned = a & (1 << bits) - 1
    results = {
        **{"add": saturated(a + b), "subtract": saturated(a - b), "reflected": saturated(5 - a)},
        **{"multiply": saturated(2 * a * b >> bits), "negate": saturated(-a)},
        **{"lt": a < b, "le": a <= b, "gt": a > b, "ge": a >= b, "eq": a == b, "ne": a != b},
        **{"both": (a > 0) & (b > 0), "either": (a > 0) | (b > 0), "neither": a <= 0},
        **{"minimum": np.minimum(a, b), "maximum": np.maximum(a, b), "abs": saturated(abs(a))},
        **{"clip": a.clip(-20, 30), "where": np.where(c < 0, a, b)},
        "multiply_add": accumulated(c << bits, a, b) >> bits,
        "two_products": accumulated(accumulated(c << bits, a, b), b, c) >> bits,
        **{"wrapping_add": wrapped(a + b), "wrapping_subtract": wrapped(a - b)},
        **{"wrapping_multiply": wrapped(a * b), "wrapping_multiply_add": wrapped(c + a * b)},
        "narrowed": saturated(a + b, 8),
        **{f"left{count}": wrapped(a << count) for count in range(8)},
        **{f"right{count}": wrapped(unsigned >> count) for count in range(8)},
    }
    if bits == 16:
        results |= {"high": a >> 9 & 63, "low": a >> 3 & 63, "unpacked": a & 0x7FF8}
    return results


def computed(operands, bits, engine="compiled"):
    """Each result as a matrix, the stored weights as codes, and the weight registers."""
    dls_full.setup(effects=["weights"], engine=engine)
    weight_bits = 6 if bits == 8 else 12
    synapse = dls_full.PPUSynapse(every_operation, weight_bits=weight_bits)
    projection = silent(synapse, *operands[0].shape, sim=dls_full)
    projection.set(**dict(zip("abc", operands)))
    dls_full.run(0.1)
    results = {name: projection.get(name, "array") for name in plain_integers(*operands, bits)}
    results["code"] = np.rint(projection.get("weight", "array") * (2**weight_bits - 1))
    return results | {"registers": dls_full.get_chips()[0].registers["weight"][0]}


ACCUMULATED = {(64, -1, 1): 63, (100, 64, 127): 127, (-128, -128, -128): -1}


@pytest.fixture(scope="module")
def all_pairs():
    a, b = np.mgrid[-128:128, -128:128]
    c = np.random.default_rng(0).integers(-128, 128, a.shape)
    for start, x, y in ACCUMULATED:
        c[x + 128, y + 128] = start
    return (a, b, c), computed((a, b, c), 8)


def test_8_bit_operations_on_all_pairs(all_pairs):
    operands, results = all_pairs
    for name, expected in plain_integers(*operands, 8).items():
        np.testing.assert_array_equal(results[name], expected, name)


def test_a_stored_weight_loses_its_last_bit_and_is_never_negative(all_pairs):
    (a, _, _), results = all_pairs
    np.testing.assert_array_equal(results["code"], a.clip(0) >> 1)
    np.testing.assert_array_equal(results["registers"], a.clip(0) >> 1)


@pytest.mark.parametrize(
    "name, a, b, expected",
    [
        *[("multiply", *case) for case in ((64, 64, 32), (127, 127, 126), (1, 127, 0))],
        *[("multiply", *case) for case in ((-1, 1, -1), (-3, 64, -2), (-128, -128, 127))],
        *[("multiply_add", a, b, result) for (_, a, b), result in ACCUMULATED.items()],
        *[("add", 100, 100, 127), ("subtract", -100, 100, -128), ("subtract", 0, -128, 127)],
        *[("wrapping_add", 100, 100, -56), ("wrapping_multiply", 16, 17, 16)],
    ],
)
def test_values_of_the_published_design(all_pairs, name, a, b, expected):
    assert all_pairs[1][name][a + 128, b + 128] == expected


@pytest.mark.parametrize("engine", ["compiled", "brian2"])
def test_16_bit_operations_and_12_bit_rows(engine):
    rng = np.random.default_rng(1)
    numbers = np.array([32767, -32768, -32767, -256, -1, 0, 1, 7, 8, 255, 511, 512, 16384])
    a, b = np.meshgrid(*[np.append(numbers, rng.integers(-32768, 32768, 50))] * 2)
    operands = a, b, rng.integers(-32768, 32768, a.shape)
    results = computed(operands, 16, engine)
    for name, expected in plain_integers(*operands, 16).items():
        np.testing.assert_array_equal(results[name], expected, name)
    assert results["multiply"].diagonal()[:2].tolist() == [32766, 32767]
    np.testing.assert_array_equal(results["code"], a.clip(0) >> 3)
    rows = results["registers"][: 2 * len(a), : len(a)]
    np.testing.assert_array_equal(rows[::2], a.clip(0) >> 9)
    np.testing.assert_array_equal(rows[1::2], a.clip(0) >> 3 & 63)


def test_the_papers_stdp_program():
    expected = {11: 34, -11: 29, 40: 41, -40: 22, 127: 62, -127: 0, 10: 32, -10: 32}
    signals = np.array(list(expected))
    dls.setup(effects=["weights"], assumptions={"adc_offset": 0})
    flat = {"tau_plus": 1e9, "tau_minus": 1e9}
    synapse = dls.PPUSynapse(ppu.multiplicative_stdp(), 32e-6, 63e-6, period=20.0, **flat)
    projection = paired(synapse, [[10.0 - np.sign(signal)] for signal in signals], [10.0])
    traces = (2 * abs(signals) + 0.5) * ADC_STEP
    projection.set(eta_plus=traces, eta_minus=traces)
    dls.run(21.0)
    assert values(projection, "weight") * 1e6 == pytest.approx(list(expected.values()))
    left = values(projection, "causal") + values(projection, "anticausal")
    assert left == pytest.approx(traces * (abs(signals) <= 10))


def test_random_bits_are_even_and_dither_keeps_the_mean():
    def rule(synapse):
        synapse.memory.drawn = ppu.random(3)
        synapse.weight = ppu.dither(synapse.weight + 128)  # a quarter of a step

    dls.setup(effects=["weights"])
    projection = silent(dls.PPUSynapse(rule, 10.0, 63.0, bits=16), 64, 64)
    dls.run(0.1)
    first = values(projection, "drawn").astype(int)
    assert np.bincount(first) == pytest.approx([512] * 8, rel=0.15)
    assert set(values(projection, "weight").round()) == {10, 11}
    assert values(projection, "weight").mean() == pytest.approx(10.25, abs=0.025)
    dls.run(1.0)
    assert np.mean(values(projection, "drawn") == first) == pytest.approx(1 / 8, abs=0.02)
