"""Figure 5 of Camilleri et al. (2007): a synapse learns only while calcium is in its window.

A second synapse drives the neuron ever faster. The window for downward jumps is closed.
"""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.flann as sim

DURATION_MS, JUMP_MV, WINDOW = 1500.0, 3.0, (3.0, 8.0)


def main():
    sim.setup()
    neuron = sim.Population(1, sim.IF_constant_leak(i_leak=0.05))
    accelerating = DURATION_MS * np.sqrt(np.arange(1, 900) / 900)
    driver = sim.Population(1, sim.SpikeSourceArray(spike_times=accelerating.round(1)))
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(5.0, DURATION_MS, 15.0)))
    synapse = sim.StopLearningSynapse(
        w_min=0.5,
        w_max=JUMP_MV,
        theta_v=-61.0,
        drift_up=0.001,
        drift_down=0.001,
        ca_up_min=WINDOW[0],
        ca_up_max=WINDOW[1],
        ca_down_min=WINDOW[0],
        ca_down_max=WINDOW[0],
    )
    sim.Projection(driver, neuron, sim.OneToOneConnector(), sim.StaticSynapse(weight=JUMP_MV))
    projection = sim.Projection(source, neuron, sim.OneToOneConnector(), synapse)
    neuron.record(["v", "calcium"])
    projection.record("x")
    sim.run(DURATION_MS)

    x = projection.get_data().segments[0].analogsignals[0]
    v, calcium = (neuron.get_data(name).segments[0].analogsignals[0] for name in ("v", "calcium"))
    found = calcium.magnitude[:-1, 0][np.diff(x.magnitude[:, 0]) > 0.01]
    print(
        f"{len(found)} jumps up, at calcium from {found.min():.2f} to {found.max():.2f} "
        f"(window before mismatch: {WINDOW[0]:g} to {WINDOW[1]:g})"
    )
    print(f"x ends at {x.magnitude[-1, 0]:g}")

    figure, axes = plt.subplots(3, sharex=True, layout="constrained")
    for panel, signal, label in zip(axes, (v, calcium, x), ("v (mV)", "calcium", "x")):
        panel.plot(signal.times, signal, linewidth=0.8)
        panel.set(ylabel=label)
    axes[1].axhspan(*WINDOW, color="tab:green", alpha=0.2)
    axes[2].axhline(0.5, color="grey", linestyle="--")
    axes[2].set(xlabel="time (ms)")
    figure.savefig("flann_figure5.png")
    return found, x.magnitude[:, 0]


if __name__ == "__main__":
    main()
