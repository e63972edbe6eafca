"""A rule that the chip cannot run is refused when it is given."""

import inspect
import math

import numpy as np
import pytest
from dls_bench import silent
from pyNN.errors import InvalidParameterValueError, NonExistentParameterError

from pynn_neuromorph import MappingError, dls, dls_full, ppu, rolls

LINES = {
    "synapse.weight += 0.5": "no floats, such as 0.5",
    "synapse.weight *= np.float32(0.5)": "no floats",
    "synapse.weight = 1 if synapse.causal > 0 else 2": "need one truth value",
    "synapse.weight = max(synapse.weight, 3)": r"ppu.maximum\(\)",
    "synapse.memory.x = 0 < synapse.causal < 9": "need one truth value",
    "synapse.weight = math.exp(synapse.causal)": "cannot become a Python number",
    "synapse.weight = np.exp(synapse.causal)": "does not support ufuncs",
    "synapse.weight = np.where(synapse.causal > 0, 1, 2)": "one truth value",
    "synapse.weight = np.arange(3) + synapse.weight": "not with ndarray",
    "synapse.weight /= 2": "cannot divide",
    "synapse.weight **= 2": "no powers",
    "synapse.weight &= 3": "no bitwise logic",
    "synapse.weight += 128": "128 does not fit in 8 bits",
    "synapse.weight >>= 8": "from 0 to 7",
    "synapse.weight <<= synapse.causal": "plain whole number",
    "synapse.weight += synapse.causal > 0": "flags are not numbers",
    "synapse.weight = ppu.where(synapse.causal, 1, 2)": "must be a comparison",
    "synapse.weight += synapse.neuron.v_thresh": "8-bit vector meets a 16-bit one",
    "synapse.weight = ppu.fraction(1.5)": "from -1 to 1",
    "synapse.weight = ppu.resize(synapse.weight, 32)": "8 or 16 bits",
    "synapse.weight = ppu.random(8)": "1 to 7 bits",
    "synapse.weight = ppu.multiply_add(0, 1)": "factors in pairs",
    "synapse.wieght = 1": "cannot write 'wieght'. A synapse has: weight",
    "synapse.causal = 0": "cannot write 'causal'",
    "synapse.weight = synapse.neuron.v": "cannot read 'v'. A neuron has: spikes",
    "synapse.neuron.v_reset = 0": "cannot write 'v_reset'",
    "synapse.neuron.memory.x = synapse.causal": "differs from synapse to synapse",
    "synapse.memory.delay = 1": "'delay' is already in use",
    "synapse.memory.x = synapse.neuron.memory.x": "'x' is already in use",
}


@pytest.fixture(autouse=True)
def fresh_chip():
    dls.setup()


@pytest.mark.parametrize("line", LINES)
def test_a_refusal_gives_the_reason_and_the_users_line(line, tmp_path):
    path = tmp_path / "my_rule.py"
    path.write_text(f"def mine(synapse):\n    synapse.weight += 1\n    {line}\n")
    namespace = {"np": np, "math": math, "ppu": ppu}
    exec(compile(path.read_text(), path, "exec"), namespace)
    with pytest.raises(MappingError, match=LINES[line]) as refusal:
        dls.PPUSynapse(namespace["mine"])
    assert f'File "{path}", line 3\n    {line}' in str(refusal.value)


def plain(synapse, gain=1):
    synapse.weight += gain * synapse.causal


def greedy(synapse):
    for name in "abcd":
        setattr(synapse.memory, name, synapse.weight)


def place_of(rule):
    return f"{rule.__name__!r} ({__file__}, line {inspect.getsourcelines(rule)[1]})"


def test_too_much_memory():
    silent(dls.PPUSynapse(greedy), 32, 64)  # 8 KiB
    with pytest.raises(MappingError, match=r"needs 17\d\d\d bytes .* 16384.*a, b, c, d") as refusal:
        silent(dls.PPUSynapse(greedy, bits=16), 32, 64)
    assert place_of(greedy) in str(refusal.value)
    assert dls.get_mapping().to_dict()["usage"]["processor memory (bytes)"]["used"] > 8192
    dls.setup(effects="none")
    assert len(silent(dls.PPUSynapse(greedy, bits=16), 32, 64).get("a", "list")) == 2048


def test_programs_share_the_memory():
    first = silent(dls.PPUSynapse(greedy, bits=16), 16, 64)
    dls.Projection(first.pre, first.post, dls.AllToAllConnector(), dls.PPUSynapse(greedy, bits=16))
    with pytest.raises(MappingError, match="bytes of memory"):
        dls.run(1.0)


def test_an_input_for_each_synapse_takes_memory():
    dls_full.setup()
    projection = silent(dls_full.PPUSynapse(plain), 64, 256, dls_full)
    with pytest.raises(MappingError, match="bytes of memory"):
        projection.set(gain=np.arange(64 * 256) % 99)
    assert set(projection.get("gain", "list", with_address=False)) == {1}


def test_a_period_shorter_than_the_sweep():
    with pytest.raises(MappingError, match="period of 0.5 ms, but a sweep takes") as refusal:
        dls.PPUSynapse(plain, period=0.5)
    assert place_of(plain) in str(refusal.value)
    with pytest.raises(MappingError, match=r"'wide' has a period of 10 ms.* at least 2\d\.\d+ ms"):
        silent(dls.PPUSynapse(plain, period=10.0), 32, label="wide")
    projection = silent(dls.PPUSynapse(plain, period=30.0), 32)
    with pytest.raises(MappingError, match="period of 10 ms"):
        projection.set(period=10.0)


@pytest.mark.parametrize(
    "rule, reason",
    [
        (lambda synapse: synapse.weight, "returns a value"),
        (lambda: None, "first argument must be the synapse"),
        (lambda synapse, *more: None, "plain, named one"),
        (lambda synapse, delay=1: None, "'delay' is already in use"),
        (ppu.multiplicative_stdp, r"makes a rule.*multiplicative_stdp\(\)"),
    ],
)
def test_a_function_that_is_no_rule(rule, reason):
    with pytest.raises(MappingError, match=reason):
        dls.PPUSynapse(rule)


def test_a_12_bit_weight_needs_a_wide_vector():
    def narrow(synapse):
        synapse.weight = ppu.resize(synapse.weight, 8)

    with pytest.raises(MappingError, match="needs a 16-bit vector"):
        dls.PPUSynapse(narrow, weight_bits=12)


def flagged(synapse):
    synapse.memory.high = synapse.weight > 64


@pytest.mark.parametrize(
    "rule, parameters, reason",
    [
        (plain, {"gain": 0.5}, "no floats"),
        (plain, {"gain": 128}, "from -128 to 127"),
        (plain, {"weight": 2.0}, "no further from zero than w_max"),
        (plain, {"w_max": 0.0}, "other than zero"),
        (plain, {"tau_plus": 0.0}, "above zero"),
        (plain, {"bits": 8, "weight_bits": 12}, "must be 8 and 6"),
        (plain, {"bits": 0}, "must be 8 and 6"),
        (flagged, {"high": 2}, "holds flags"),
    ],
)
def test_bad_parameters(rule, parameters, reason):
    with pytest.raises(InvalidParameterValueError, match=reason):
        silent(dls.PPUSynapse(rule, **parameters))


def test_missing_and_unknown_inputs():
    with pytest.raises(TypeError, match="needs a value for 'reward'"):
        dls.PPUSynapse(lambda synapse, reward: None)
    with pytest.raises(NonExistentParameterError, match="gian"):
        dls.PPUSynapse(plain, gian=1)


def test_a_neurons_value_cannot_differ_between_its_synapses():
    def rule(synapse, step=1):
        synapse.neuron.memory.total += step

    with pytest.raises(MappingError, match="'step' goes into a neuron's values"):
        silent(dls.PPUSynapse(rule), 2).set(step=[1, 2])


def test_operations_need_a_rule_and_rules_a_processor():
    with pytest.raises(RuntimeError, match="only inside a rule"):
        ppu.fraction(0.5)
    rolls.setup()
    with pytest.raises(MappingError, match="no plasticity processor"):
        rolls.PPUSynapse(plain)
