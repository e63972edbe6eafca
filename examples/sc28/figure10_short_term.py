"""Figure 10 of Noack et al. (2015): ten spikes at 50 Hz through two short-term settings."""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.sc28 as sim

SETTINGS = {  # the time constant of the current, and the row's parameters
    "facilitating and depressing": (10.0, {"tau_u": 300.0, "tau_R": 300.0, "U": 0.29}),
    "depressing": (13.0, {"tau_u": 10.0, "tau_R": 490.0, "U": 0.96}),
}


def response(tau_syn, setting, effects):
    """The synaptic current for a weight of 1 nA, and the amplitude of each spike."""
    sim.setup(effects=effects)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=10.0 + 20.0 * np.arange(10)))
    neuron = sim.Population(1, sim.IF_curr_exp(tau_syn_E=tau_syn))
    synapse = sim.ShortTermSynapse(weight=1.0, alpha=0.5, **setting)
    sim.Projection(source, neuron, sim.OneToOneConnector(), synapse)
    neuron.record("isyn_exc")
    sim.run(240.0)
    current = neuron.get_data().segments[0].analogsignals[0]
    values = current.magnitude[:, 0]
    rises = values[1:] - values[:-1] * np.exp(-sim.get_time_step() / tau_syn)
    return current, rises[np.diff(values) > 0]


def main():
    figure, panels = plt.subplots(2, sharex=True, layout="constrained")
    amplitudes = {}
    for axes, (title, (tau_syn, setting)) in zip(panels, SETTINGS.items()):
        for effects, style in (("all", "-"), ("none", "--")):
            current, found = response(tau_syn, setting, effects)
            amplitudes[title, effects] = found
            print(f"{title}, effects={effects}:", *(f"{value:.3f}" for value in found))
            axes.plot(current.times, current, style, linewidth=1, label=f"effects={effects}")
        axes.set(title=title, ylabel="current (nA)")
    panels[1].set(xlabel="time (ms)")
    panels[1].legend()
    figure.savefig("sc28_figure10.png")
    return amplitudes


if __name__ == "__main__":
    main()
