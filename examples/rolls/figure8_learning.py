"""Figure 8 of Qiao et al. (2015): one learning synapse, and the signals that gate its jumps."""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

WINDOWS = {"ca_up_min": 2.0, "ca_up_max": 6.0, "ca_down_min": 2.0, "ca_down_max": 3.5}
THETA_V = -59.0


def main():
    sim.setup(rng_seed=1)
    neuron = sim.Population(1, sim.IF_curr_exp(tau_refrac=1.0))
    ramp = sim.StepCurrentSource(times=[100.0, 350.0, 650.0], amplitudes=[1.2, 1.8, 3.5])
    neuron.inject(ramp)
    source = sim.Population(1, sim.SpikeSourcePoisson(rate=100.0))
    synapse = sim.StopLearningSynapse(
        w_max=0.1, x=0.0, theta_v=THETA_V, drift_down=0.002, **WINDOWS
    )
    projection = sim.Projection(source, neuron, sim.OneToOneConnector(), synapse)
    source.record("spikes")
    neuron.record(["v", "calcium"])
    projection.record("x")
    sim.run(900.0)

    x = projection.get_data().segments[0].analogsignals[0]
    v, calcium = (neuron.get_data(name).segments[0].analogsignals[0] for name in ("v", "calcium"))
    change, level = np.diff(x.magnitude[:, 0]), calcium.magnitude[:-1, 0]
    jumps = {"up": level[change > 0.01], "down": level[change < -0.01]}
    for way, found in jumps.items():
        low, high = WINDOWS[f"ca_{way}_min"], WINDOWS[f"ca_{way}_max"]
        print(
            f"{len(found)} jumps {way}, at calcium from {found.min():.2f} to {found.max():.2f} "
            f"(window before mismatch: {low:g} to {high:g})"
        )

    figure, axes = plt.subplots(4, sharex=True, height_ratios=(3, 3, 3, 1), layout="constrained")
    for panel, signal, label in zip(axes, (calcium, v, x), ("calcium", "v (mV)", "x")):
        panel.plot(signal.times, signal, linewidth=0.8)
        panel.set(ylabel=label)
    for way, colour in (("up", "tab:green"), ("down", "tab:red")):
        window = WINDOWS[f"ca_{way}_min"], WINDOWS[f"ca_{way}_max"]
        axes[0].axhspan(*window, color=colour, alpha=0.2, label=way)
    axes[0].legend(loc="upper left")
    axes[1].axhline(THETA_V, color="grey", linestyle="--")
    axes[2].axhline(0.5, color="grey", linestyle="--")
    axes[3].eventplot(source.get_data().segments[0].spiketrains[0].magnitude, linewidths=0.8)
    axes[3].set(xlabel="time (ms)", ylabel="input", yticks=[])
    figure.savefig("rolls_figure8.png")
    return jumps


if __name__ == "__main__":
    main()
