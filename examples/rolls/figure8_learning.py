"""Figure 8 of Qiao et al. (2015): one learning synapse, and the signals that gate its jumps.

The chip's DC current falls in steps. Calcium starts above both windows, where learning has
stopped, and sinks through them.
"""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

WINDOWS = {"ca_up_min": 2.0, "ca_up_max": 6.0, "ca_down_min": 2.0, "ca_down_max": 3.5}
THETA_V = -59.0
CURRENTS_NA, STEP_MS = (3.5, 1.7, 1.15, 0.85), 500.0
INPUT_START_MS = 150.0  # by then, calcium has risen past the windows


def record(windows):
    """The signals x, v and calcium, and the times of the input spikes."""
    sim.setup(rng_seed=1)
    neuron = sim.Population(1, sim.IF_curr_exp(tau_refrac=1.0))
    source = sim.Population(1, sim.SpikeSourcePoisson(rate=100.0, start=INPUT_START_MS))
    synapse = sim.StopLearningSynapse(w_max=0.01, x=0.0, theta_v=THETA_V, **windows)
    projection = sim.Projection(source, neuron, sim.OneToOneConnector(), synapse)
    source.record("spikes")
    neuron.record(["v", "calcium"])
    projection.record("x")
    for current in CURRENTS_NA:
        neuron.set(i_offset=current)
        sim.run(STEP_MS)
    x = projection.get_data().segments[0].analogsignals[0]
    v, calcium = (neuron.get_data(name).segments[0].analogsignals[0] for name in ("v", "calcium"))
    return x, v, calcium, source.get_data().segments[0].spiketrains[0].magnitude


def plot(x, v, calcium, spikes, windows):
    figure, axes = plt.subplots(4, sharex=True, height_ratios=(3, 3, 3, 1), layout="constrained")
    for panel, signal, label in zip(axes, (calcium, v, x), ("calcium", "v (mV)", "x")):
        panel.plot(signal.times, signal, linewidth=0.8)
        panel.set(ylabel=label)
    for way, colour in (("up", "tab:green"), ("down", "tab:red")):
        window = windows[f"ca_{way}_min"], windows[f"ca_{way}_max"]
        axes[0].axhspan(*window, color=colour, alpha=0.2, label=way)
    axes[0].legend(loc="upper right")
    axes[1].axhline(THETA_V, color="grey", linestyle="--")
    axes[2].axhline(0.5, color="grey", linestyle="--")
    axes[3].eventplot(spikes, linewidths=0.8)
    axes[3].set(xlabel="time (ms)", ylabel="input", yticks=[])
    figure.savefig("rolls_figure8.png")


def main(**changed_windows):
    """Return the calcium at each jump up, at each jump down, and at each input spike."""
    windows = WINDOWS | changed_windows
    x, v, calcium, spikes = record(windows)
    change, level = np.diff(x.magnitude[:, 0]), calcium.magnitude[:-1, 0]
    found = {"up": level[change > 0.01], "down": level[change < -0.01]}
    for way, levels in found.items():
        low, high = windows[f"ca_{way}_min"], windows[f"ca_{way}_max"]
        print(
            f"{len(levels)} jumps {way}, at calcium from {levels.min():.2f} to {levels.max():.2f} "
            f"(window before mismatch: {low:g} to {high:g})"
        )
    found["input"] = np.interp(spikes, calcium.times.magnitude[:-1], level)
    above = found["input"] > windows["ca_up_max"]
    print(f"{above.sum()} input spikes came while calcium was above both windows")
    plot(x, v, calcium, spikes, windows)
    return found


if __name__ == "__main__":
    main()
