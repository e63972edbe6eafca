"""For each chip, a small network that uses every one of its registers and biases."""

import numpy as np

from pynn_neuromorph import ppu


def unchanged(name, value):
    return value


def build(sim, vary=unchanged, **options):
    """`vary(name, value)` gives the value to use for each parameter. Return what `behave` needs."""
    chip = sim.__name__.rpartition(".")[2]
    sim.setup(**options)

    def make(kind, **parameters):
        return kind(**{name: vary(name, value) for name, value in parameters.items()})

    def connect(pre, synapse, receptor="excitatory"):
        for cells in populations:
            connector = sim.AllToAllConnector()
            projections.append(
                sim.Projection(pre, cells, connector, synapse, receptor_type=receptor)
            )

    trains = [3.0 + n + (7 + n) * np.arange(40.0) for n in range(8)]
    inputs, projections = sim.Population(8, sim.SpikeSourceArray(spike_times=trains)), []
    populations = [sim.Population(3, kind) for kind in _cell_types(sim, chip, make)]
    unit = {"flann": 2.0, "dls_full": 0.004}.get(chip, 0.2)  # mV, µS or nA
    inhibition = unit if chip == "dls_full" else -unit
    connect(inputs[:1], make(sim.StaticSynapse, weight=unit))
    connect(inputs[1:2], make(sim.StaticSynapse, weight=inhibition), "inhibitory")
    graded = inhibition * np.linspace(0.1, 0.6, 9).reshape(3, 3)
    connect(populations[0], make(sim.StaticSynapse, weight=graded), "inhibitory")
    if chip == "sc28":
        short_term = {"U": 0.3, "alpha": 0.4, "tau_u": 40.0, "tau_R": 60.0}
        connect(inputs[2:4], make(sim.ShortTermSynapse, weight=unit, **short_term))
    elif chip != "flann":
        short_term = {"U": 0.3, "tau_rec": 50.0, "tau_facil": 20.0 * (chip != "rolls")}
        connect(inputs[2:4], make(sim.TsodyksMarkramSynapse, weight=unit, **short_term))
    if chip.startswith("dls"):
        rule = ppu.multiplicative_stdp(threshold=3)
        sensor = {"tau_plus": 30.0, "tau_minus": 30.0, "eta_plus": 22.0, "eta_minus": 18.0}
        synapse = make(lambda **k: sim.PPUSynapse(rule, **k), weight=unit / 4, w_max=unit, **sensor)
    else:
        rule = {"jump_up": 0.15, "jump_down": 0.15, "drift_up": 0.002, "drift_down": 0.002}
        rule |= {"theta_v": -57.0, "tau_ca": 40.0, "ca_up_max": 3.0, "ca_down_max": 2.5}
        rule |= {"ca_up_min": 0.9, "ca_down_min": 0.9, "learning": True}
        rule |= {"tau_nmda": 20.0, "v_gate": -60.0} if chip == "rolls" else {}
        rule |= {"w_min": unit / 8, "w_max": unit / 2, "x": np.resize([0.0, 1.0], (4, 3))}
        synapse = make(sim.StopLearningSynapse, **rule)
        if chip == "rolls":
            connect(populations[0], make(sim.StopLearningSynapse, **rule | {"x": 1.0}))
    connect(inputs[4:], synapse)
    for cells in populations:
        cells.record("v")
    return populations, projections[-len(populations) :]


def _cell_types(sim, chip, make):
    levels = {"v_reset": -64.0, "v_thresh": -52.0, "tau_refrac": 2.0, "cm": 1.0}
    if chip == "flann":
        own = {"i_leak": 0.3, "v_floor": -68.5, "b": 0.05, "tau_w": 30.0}
        return [make(sim.IF_constant_leak, i_offset=0.9, **levels, **own)]
    levels |= {"v_rest": -65.0, "tau_m": 15.0, "i_offset": 1.5}
    if chip == "sc28":  # slower, so that the calcium visits both windows
        return [make(sim.IF_curr_exp, **levels | {"i_offset": 1.2})]
    levels |= {"tau_syn_E": 4.0, "tau_syn_I": 6.0}
    if chip == "dls":
        return [make(sim.IF_curr_exp, **levels)]
    levels |= {"delta_T": 1.0, "v_spike": -40.0, "a": 4.0, "b": 0.05, "tau_w": 30.0}
    if chip == "dls_full":
        return [make(sim.EIF_cond_exp_isfa_ista, e_rev_E=0.0, e_rev_I=-80.0, **levels)]
    levels |= {"target_rate": 20.0, "tau_homeostasis": 2000.0}
    first = make(sim.EIF_curr_exp_isfa_ista, **levels)
    second = sim.EIF_curr_exp_isfa_ista()
    second.parameter_space.update(**dict(first.parameter_space.items()))
    second.parameter_space.update(tau_m=9.0, tau_refrac=4.0)
    return [first, second]


def behave(sim, populations, learners):
    """Every membrane for 250 ms, and what has been learned along the way."""
    state, learned = "weight" if "dls" in sim.__name__ else "x", []
    for _ in range(5):
        sim.run(50.0)
        learned += [projection.get(state, "array") for projection in learners]
    membranes = [cells.get_data().segments[-1].analogsignals[0].magnitude for cells in populations]
    return np.concatenate([np.ravel(values) for values in membranes + learned])
