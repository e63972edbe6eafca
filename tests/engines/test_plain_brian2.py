"""The models in an ordinary Brian2 script, against closed forms."""

import subprocess
import sys

import brian2
import numpy as np
import pytest
from brian2 import ms, mV, nA, nF, nS

from brian2_models import constant_leak, integrate_and_fire
from brian2_models.functions import FUNCTIONS
from brian2_models.lines import plain_line
from brian2_models.synapses import static_synapse

SOMA = {"C_m": 1 * nF, "v": -65 * mV, "v_reset": -65 * mV, "v_thresh": -50 * mV}
LEAK = {"tau_m": 10 * ms, "v_rest": -65 * mV, "tau_syn_E": 2 * ms, "tau_syn_I": 2 * ms}


@pytest.fixture(autouse=True)
def numpy_target(monkeypatch):
    monkeypatch.setitem(brian2.prefs, "codegen.target", "numpy")


def neurons(model, n=1, method="rk4", **values):
    group = brian2.NeuronGroup(
        n,
        model.equations,
        threshold=model.threshold,
        reset=model.reset,
        refractory=model.refractory,
        method=method,
        namespace=FUNCTIONS,
    )
    group.set_states(SOMA | values)
    if model.after_input:
        group.run_regularly(model.after_input, when="before_thresholds")
    for periodic in model.periodic:
        group.run_regularly(periodic.statements, dt=periodic.period_ms * ms)
    return group


def spike_times(group, duration):
    monitor = brian2.SpikeMonitor(group)
    brian2.Network(group, monitor).run(duration * ms, namespace={})
    return monitor.t / ms


def test_the_leaky_neuron_fires_with_its_period():
    group = neurons(integrate_and_fire(), **LEAK, I_ext=3 * nA, tau_refrac=2 * ms)
    np.testing.assert_allclose(np.diff(spike_times(group, 30)), [2 + 10 * np.log(2)] * 2, atol=0.1)


def test_the_constant_leak_neuron_fires_with_its_period_and_has_a_floor():
    currents = {"I_leak": 1 * nA, "I_ext": [3.1, 0] * nA}
    group = neurons(constant_leak(), 2, **currents, v_floor=-70 * mV, tau_refrac=2 * ms)
    np.testing.assert_allclose(np.diff(spike_times(group, 30)), [2 + 15 / 2.1] * 2, atol=0.1)
    assert group.v[1] / mV == pytest.approx(-70)


def test_adex_with_conductances_and_noise_adds_b_at_each_spike():
    model = integrate_and_fire(exponential=True, adaptation=True, conductances=True, noise=True)
    onset = {"delta_T": 2 * mV, "v_spike": -40 * mV, "b": 0.5 * nA, "tau_w": 50 * ms, "a": 0 * nS}
    noise = {"noise_sigma": 0.1 * nA, "noise_key": 1}
    group = neurons(model, method="euler", **LEAK, **onset, **noise, I_ext=4 * nA)
    times = spike_times(group, 40)
    assert len(times) > 2 and np.all(np.diff(times, 2) > 0) and group.I_noise[0] != 0
    assert group.w[0] / nA == pytest.approx(0.5 * np.exp((times + 0.1 - 40) / 50).sum(), rel=1e-3)


def test_a_static_synapse_gives_its_psp():
    line = brian2.NeuronGroup(1, plain_line().equations, threshold="t < dt/2")
    line.amplitude = 1
    group, model = neurons(integrate_and_fire(), **LEAK), static_synapse("I_inh")
    synapses = brian2.Synapses(line, group, model.equations, on_pre=model.on_pre)
    synapses.connect()
    synapses.weight = 1 * nA
    brian2.Network(line, group, synapses).run(5.1 * ms, namespace={})
    assert group.v[0] / mV + 65 == pytest.approx(-2.5 * (np.exp(-0.5) - np.exp(-2.5)), rel=1e-4)


def test_the_models_need_neither_pynn_nor_the_chips():
    code = "import sys, brian2_models; print({'pyNN', 'pynn_neuromorph'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
