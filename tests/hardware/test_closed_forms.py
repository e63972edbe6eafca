"""With effects="none", each chip's own neuron against the solution of its equations."""

from importlib import import_module

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from pynn_neuromorph import dls_full, flann

DT = 0.1
LEAKY = {"cm": 0.5, "tau_m": 13.7, "v_rest": -65.0, "v_reset": -68.3, "v_thresh": -51.1}
LINEAR = {"cm": 0.5, "i_leak": 0.13, "v_floor": -70.0, "v_reset": -66.0, "v_thresh": -51.1}
ADEX = LEAKY | {"delta_T": 2.0, "v_spike": -40.0, "a": 0.0, "b": 0.0}
CURRENTS = np.array([0.61, 0.83, 1.37, 2.9])


def backend(name, timestep=DT):
    sim = import_module(f"pynn_neuromorph.{name}")
    sim.setup(timestep, effects="none", strict=True)
    return sim


def intervals(sim, cell_type, duration=200.0):
    cells = sim.Population(len(CURRENTS), cell_type, initial_values={"v": -65.0})
    cells.record("spikes")
    sim.run(duration)
    trains = cells.get_data().segments[0].spiketrains
    assert min(map(len, trains)) > 3
    return [np.diff(train.magnitude) for train in trains]


def assert_within_a_step(measured, periods, timestep=DT, allowance=1e-9):
    """A spike shows at the end of the step in which the threshold is crossed."""
    for gaps, period in zip(measured, periods, strict=True):
        assert period - 1e-9 <= gaps.min() and gaps.max() <= period + timestep + allowance


def response(sim, cell_type, weight, receptor):
    """The time since one spike arrived, and v."""
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[2.0]))
    cell = sim.Population(1, cell_type, initial_values={"v": -65.0})
    synapse = sim.StaticSynapse(weight=weight, delay=1.3)
    sim.Projection(source, cell, sim.OneToOneConnector(), synapse, receptor_type=receptor)
    cell.record("v")
    sim.run(40.0)
    v = cell.get_data().segments[0].analogsignals[0]
    return np.round(v.times.magnitude - 3.3, 9), v.magnitude[:, 0]


@pytest.mark.parametrize("timestep", [0.1, 0.025])
@pytest.mark.parametrize("chip", ["dls", "dls_full", "rolls", "sc28"])
def test_the_period_of_a_leaky_neuron(chip, timestep):
    sim = backend(chip, timestep)
    measured = intervals(sim, sim.IF_curr_exp(**LEAKY, tau_refrac=2.3, i_offset=CURRENTS))
    v_end = -65.0 + CURRENTS * 13.7 / 0.5
    assert_within_a_step(measured, 2.3 + 13.7 * np.log((v_end + 68.3) / (v_end + 51.1)), timestep)


@pytest.mark.parametrize("timestep", [0.1, 0.01])
@pytest.mark.parametrize("chip", ["dls_full", "rolls"])
def test_the_period_of_an_exponential_neuron(chip, timestep):
    def ms_per_mv(v, current):
        return 1 / ((-65.0 - v + 2.0 * np.exp((v + 51.1) / 2.0)) / 13.7 + current / 0.5)

    sim = backend(chip, timestep)
    measured = intervals(sim, sim.EIF_curr_exp_isfa_ista(**ADEX, tau_refrac=2.3, i_offset=CURRENTS))
    periods = [2.3 + quad(ms_per_mv, -68.3, -40.0, args=(current,))[0] for current in CURRENTS]
    # The upswing is integrated to 0.01 ms, so a crossing just before a step ends may show late.
    assert_within_a_step(measured, periods, timestep, allowance=0.01)


def test_the_period_of_a_constant_leak_neuron():
    sim = backend("flann")
    measured = intervals(sim, flann.IF_constant_leak(**LINEAR, tau_refrac=2.3, i_offset=CURRENTS))
    assert_within_a_step(measured, 2.3 + 0.5 * (66.0 - 51.1) / (CURRENTS - 0.13))


def test_adaptation_slows_a_constant_leak_neuron_by_its_charge():
    sim = backend("flann")
    cell_type = sim.IF_constant_leak(**LINEAR, tau_refrac=0, b=0.2, tau_w=30, i_offset=CURRENTS)
    settled = [gaps[-1:] for gaps in intervals(sim, cell_type, 600.0)]
    periods = (0.5 * (66.0 - 51.1) + 0.2 * 30) / (CURRENTS - 0.13)
    np.testing.assert_allclose(np.concatenate(settled), periods, rtol=0, atol=DT)


@pytest.mark.parametrize(
    ("receptor", "weight", "tau"), [("excitatory", 0.37, 3.1), ("inhibitory", -0.52, 7.9)]
)
@pytest.mark.parametrize("chip", ["dls", "dls_full", "rolls", "sc28"])
def test_a_psp_is_a_difference_of_exponentials(chip, receptor, weight, tau):
    sim = backend(chip)
    t, v = response(sim, sim.IF_curr_exp(**LEAKY, tau_syn_E=3.1, tau_syn_I=7.9), weight, receptor)
    t = t.clip(0)
    psp = weight / 0.5 * 13.7 * tau / (13.7 - tau) * (np.exp(-t / 13.7) - np.exp(-t / tau))
    # A shift by one step would be an error of 0.07 mV.
    np.testing.assert_allclose(v + 65.0, psp, rtol=0, atol=1e-4)


def test_equal_time_constants_give_an_alpha_shaped_psp():
    sim = backend("dls")
    t, v = response(sim, sim.IF_curr_exp(**LEAKY, tau_syn_E=13.7), 0.37, "excitatory")
    t = t.clip(0)
    np.testing.assert_allclose(v + 65.0, 0.37 / 0.5 * t * np.exp(-t / 13.7), rtol=0, atol=1e-4)


@pytest.mark.parametrize(("receptor", "reversal"), [("excitatory", 0.0), ("inhibitory", -80.0)])
def test_a_conductance_psp_follows_its_equation(receptor, reversal):
    def slope(t, v):
        return (-65.0 - v) / 13.7 + 0.02 * np.exp(-t / 5.0) * (reversal - v) / 0.5

    cell_type = dls_full.IF_cond_exp(**LEAKY, e_rev_I=-80.0)
    t, v = response(backend("dls_full"), cell_type, 0.02, receptor)
    exact = solve_ivp(slope, (0, 40), [-65.0], t_eval=t[t >= 0], rtol=1e-10).y[0]
    np.testing.assert_allclose(v[t >= 0], exact, rtol=0, atol=1e-3)


@pytest.mark.parametrize(("receptor", "jump"), [("excitatory", 6.5), ("inhibitory", -2.5)])
def test_a_constant_leak_psp_is_a_jump_and_a_straight_fall_to_the_floor(receptor, jump):
    t, v = response(backend("flann"), flann.IF_constant_leak(**LINEAR), jump, receptor)
    expected = np.maximum(-65.0 - 0.13 / 0.5 * (t + 3.3) + jump * (t >= 0), -70.0)
    np.testing.assert_allclose(v, expected, rtol=0, atol=1e-9)
