"""Figure 5 of Camilleri et al. (2007): a synapse learns only while calcium is in its window.

A potentiated synapse drives the neuron ever faster. The window for downward jumps is closed. A
synapse at its upper bound cannot show that learning has stopped, so a second, depressed one gets
the same spikes once calcium has left the window.
"""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.flann as sim

DURATION_MS, LATE_MS = 2000.0, 1600.0
JUMP_MV, CA_MIN, CA_MAX = 3.0, 3.0, 8.0


def main(ca_max=CA_MAX):
    """Return the calcium at each jump, and x as [sample, the paper's synapse or the late one]."""
    sim.setup()
    neuron = sim.Population(1, sim.IF_constant_leak(i_leak=0.05))
    accelerating = (DURATION_MS * np.sqrt(np.arange(1, 2000) / 2000)).round(1)
    regular = np.arange(5.0, DURATION_MS, 15.0)
    trains = [regular, regular[regular > LATE_MS], accelerating]
    sources = sim.Population(3, sim.SpikeSourceArray(spike_times=trains))
    synapse = sim.StopLearningSynapse(
        w_min=0.5,
        w_max=JUMP_MV,
        x=np.array([[0.0], [0.0], [1.0]]),
        theta_v=-61.0,
        drift_up=0.001,
        drift_down=0.001,
        ca_up_min=CA_MIN,
        ca_up_max=ca_max,
        ca_down_min=CA_MIN,
        ca_down_max=CA_MIN,
    )
    projection = sim.Projection(sources, neuron, sim.AllToAllConnector(), synapse)
    neuron.record(["v", "calcium"])
    projection.record("x", connections=[0, 1])
    sim.run(DURATION_MS)

    x = projection.get_data().segments[0].analogsignals[0]
    v, calcium = (neuron.get_data(name).segments[0].analogsignals[0] for name in ("v", "calcium"))
    found = calcium.magnitude[:-1, 0][(np.diff(x.magnitude, axis=0) > 0.01).any(axis=1)]
    print(
        f"{len(found)} jumps up, at calcium from {found.min():.2f} to {found.max():.2f} "
        f"(window before mismatch: {CA_MIN:g} to {ca_max:g})"
    )
    print("x ends at {:g}, and in the late synapse at {:g}".format(*x.magnitude[-1]))

    figure, axes = plt.subplots(3, sharex=True, layout="constrained")
    for panel, signal, label in zip(axes, (v, calcium, x), ("v (mV)", "calcium", "x")):
        panel.plot(signal.times, signal, linewidth=0.8)
        panel.set(ylabel=label)
    axes[1].axhspan(CA_MIN, ca_max, color="tab:green", alpha=0.2)
    axes[2].legend(["input throughout", f"input from {LATE_MS:g} ms"])
    axes[2].axhline(0.5, color="grey", linestyle="--")
    axes[2].set(xlabel="time (ms)")
    figure.savefig("flann_figure5.png")
    return found, x.magnitude


if __name__ == "__main__":
    main()
