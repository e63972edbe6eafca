"""Figures 13 and 14 of Noack et al. (2015): transitions under the force and stop bits.

Two packets of 12 pulses at 200 Hz reach each of 128 rows. The paper gives no jump or drift, so
these are chosen to need seven pulses, and to fall back between the packets.
"""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.sc28 as sim

STARTS_MS, GAP_MS = (50.0, 150.0), 5.0
PULSES_MS = np.add.outer(STARTS_MS, GAP_MS * np.arange(12)).ravel()
RULE = {"jump_up": 0.1, "jump_down": 0.1, "drift_up": 0.006, "drift_down": 0.006}


def after_pulse(packet, count):
    return STARTS_MS[packet] + GAP_MS * (count - 0.5)


# When to write which bit.
UP_THEN_DOWN = [(0.0, "force_up", 1), (140.0, "force_up", 0), (140.0, "force_down", 1)]
STOPPED = [
    (0.0, "force_up", 1),
    (after_pulse(0, 6), "stop_up", 1),
    (140.0, "stop_up", 0),
    (after_pulse(1, 8), "stop_up", 1),
]


def states(writes, effects):
    """The state of each row's synapse over time."""
    sim.setup(effects=effects)
    sources = sim.Population(128, sim.SpikeSourceArray(spike_times=PULSES_MS))
    neuron = sim.Population(1, sim.IF_curr_exp())
    synapse = sim.StopLearningSynapse(w_max=0.001, **RULE)
    projection = sim.Projection(sources, neuron, sim.AllToAllConnector(), synapse)
    projection.record("x")
    (chip,) = sim.get_chips()
    for time, register, bit in writes:
        sim.run_until(time)
        chip.write(register, 0, bit)
    sim.run_until(400.0)
    return projection.get_data().segments[0].analogsignals[0]


def main():
    figure, panels = plt.subplots(2, sharex=True, layout="constrained")
    experiments = {"12 up, then 12 down": UP_THEN_DOWN, "6 up, then 8 up": STOPPED}
    potentiated = {}
    for axes, (title, writes) in zip(panels, experiments.items()):
        for effects in ("all", "none"):
            x = states(writes, effects)
            before_second = int(STARTS_MS[1] / sim.get_time_step())
            counts = (x.magnitude[[before_second, -1]] > 0.5).sum(axis=1).tolist()
            potentiated[title, effects] = counts
            print(f"{title}, effects={effects}: {counts[0]}, then {counts[1]} of 128 potentiated")
            if effects == "all":
                axes.plot(x.times, x.magnitude[:, :16], color="lightgrey", linewidth=0.6)
        axes.plot(x.times, x.magnitude[:, 0], label="no effects (grey: 16 rows with all)")
        axes.plot(PULSES_MS, np.full(len(PULSES_MS), -0.1), "k|")
        axes.axhline(0.5, color="grey", linestyle="--")
        axes.set(title=title, ylabel="x")
    panels[1].set(xlabel="time (ms)")
    panels[0].legend(loc="upper right", fontsize="small")
    figure.savefig("sc28_figures13_14.png")
    return potentiated


if __name__ == "__main__":
    main()
