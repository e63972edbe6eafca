"""The one bias of the sensors' gain, the clock, the vector registers and the bistable program."""

import numpy as np
import pytest
from dls_bench import deviations, paired, silent, values

from pynn_neuromorph import dls, ppu


def gains(rule, **asked):
    dls.setup(effects=["parameters"])
    projection = silent(dls.PPUSynapse(rule, **asked))
    return [32 * values(projection, name)[0] for name in ("eta_plus", "eta_minus")]


def test_one_bias_sets_the_gain_of_both_branches():
    both = ppu.multiplicative_stdp()
    assert gains(both, eta_plus=600 / 32, eta_minus=400 / 32) == pytest.approx([600, 400])
    assert not deviations()
    assert gains(both, eta_plus=200 / 32, eta_minus=800 / 32) == pytest.approx([600, 400])
    assert not deviations()["eta_minus"]["rounding"]


def test_a_branch_that_the_rule_ignores_gives_way():
    assert gains(ppu.causal_stdp(), eta_plus=600 / 32) == pytest.approx([600, 400])
    assert list(deviations()) == ["eta_minus"] and deviations()["eta_minus"]["rounding"]


def period(rule, **assumptions):
    dls.setup(timestep=0.001, effects=["timing"], assumptions=assumptions)
    return values(silent(dls.PPUSynapse(rule), 32), "period")[0]


def test_the_clock_of_the_measurements_slows_the_sweep():
    rule = ppu.multiplicative_stdp()
    assert period(rule, clock=97.5) / period(rule) == pytest.approx(500 / 97.5, rel=1e-3)
    with pytest.raises(ValueError, match="clock must be at most 500 MHz"):
        dls.setup(assumptions={"clock": 501})


def holding(count):
    """A rule that needs `count` values twice, the second time in the opposite order."""

    def rule(synapse):
        held = [synapse.weight]
        for _ in range(count - 1):
            held.append(held[-1] * held[-1])
        total = held[-1]
        for value in reversed(held[:-1]):
            total += value
        synapse.weight = total

    return rule


def test_vectors_beyond_32_go_to_memory_and_back():
    periods = [period(holding(count)) for count in (30, 31, 32, 33, 34)]
    cycles_of_a_vector = np.diff(periods) / 0.002 / (32 * 2)
    two_instructions, eight_words_each_way = 2 * 3, 2 * 8 * 2
    expected = two_instructions + eight_words_each_way * np.array([0, 0, 1, 1])
    np.testing.assert_allclose(cycles_of_a_vector, expected, atol=0.02)


def test_the_papers_bistable_program_sets_one_of_two_weights():
    dls.setup(effects=["weights"])
    rule = ppu.two_level_stdp(high=0.75, low=0.25)
    synapse = dls.PPUSynapse(rule, weight=0.032, w_max=0.063, eta_plus=200.0, eta_minus=200.0)
    projection = paired(synapse, [[98], [102], [10]], [100])
    dls.run(110.0)
    assert values(projection, "weight") == pytest.approx([0.048, 0.016, 0.032])
