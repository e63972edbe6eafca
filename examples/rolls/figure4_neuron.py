"""Figure 4 of Qiao et al. (2015): reset, refractory period, adaptation and bursting."""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

CELL = {"cm": 0.2, "tau_m": 20.0, "v_rest": -60.0, "v_reset": -60.0, "v_thresh": -50.0}
CELL |= {"v_spike": -30.0, "tau_refrac": 1.0, "a": 0.0, "b": 0.0, "tau_w": 120.0, "i_offset": 0.25}
PANELS = {  # the ms to run, and the changes to CELL
    "reset": (60.0, [{"v_reset": v} for v in (-70.0, -60.0, -52.0)]),
    "refractory period": (60.0, [{"tau_refrac": t} for t in (1.0, 5.0, 10.0)]),
    "adaptation": (500.0, [{"b": 0.04}]),
    "bursting": (500.0, [{"b": 0.1, "v_reset": -45.0}]),
}


def response(duration, changes):
    """The membrane and the intervals between spikes, under a constant current."""
    sim.setup()
    neuron = sim.Population(1, sim.EIF_curr_exp_isfa_ista(**CELL | changes))
    neuron.initialize(v=CELL["v_rest"])
    neuron.record(["spikes", "v"])
    sim.run(duration)
    segment = neuron.get_data().segments[0]
    return segment.analogsignals[0], np.diff(segment.spiketrains[0].magnitude)


def main():
    figure, grid = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
    intervals = {}
    for axes, (title, (duration, settings)) in zip(grid.flat, PANELS.items()):
        for changes in settings:
            v, gaps = response(duration, changes)
            intervals.setdefault(title, []).append(gaps)
            label = ", ".join(f"{name} = {value:g}" for name, value in changes.items())
            print(f"{title}, {label}: intervals of {gaps.round(1)} ms")
            axes.plot(v.times, v, label=label)
        axes.set(title=title, xlabel="time (ms)", ylabel="v (mV)", ylim=(-72, -18))
        axes.legend(loc="upper center", ncols=3, fontsize="small")
    figure.savefig("rolls_figure4.png")
    return intervals


if __name__ == "__main__":
    main()
