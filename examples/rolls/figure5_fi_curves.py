"""Figure 5 of Qiao et al. (2015): the F-I curves of all 256 neurons, which vary by 9.4 %."""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

CURRENTS_NA = np.linspace(1.0, 3.0, 9)
SETTLING_MS, COUNTING_MS = 300.0, 500.0


def rates(chip_seed):
    """In Hz, as [current, neuron]."""
    sim.setup(chip_seed=chip_seed)
    neurons = sim.Population(256, sim.EIF_curr_exp_isfa_ista(tau_w=150.0))
    neurons.record("spikes")
    measured = []
    for current in CURRENTS_NA:
        neurons.set(i_offset=current)
        sim.run(SETTLING_MS)  # adaptation
        neurons.get_data(clear=True)
        sim.run(COUNTING_MS)
        trains = neurons.get_data(clear=True).segments[0].spiketrains
        intervals = [np.diff(train.magnitude) for train in trains]
        measured.append([1000 / gaps.mean() if len(gaps) else 0.0 for gaps in intervals])
    return np.array(measured)


def spread(measured):
    """The standard deviation between neurons over their mean, averaged over the currents."""
    return np.mean(measured.std(axis=1) / measured.mean(axis=1))


def main(n_dies=8):
    dies = [rates(seed) for seed in range(n_dies)]
    spreads = [100 * spread(die) for die in dies]
    print("spread on each die (%):", np.round(spreads, 1))
    print(f"mean: {np.mean(spreads):.1f} % (paper: 9.4 %)")

    mean, deviation = dies[0].mean(axis=1), dies[0].std(axis=1)
    figure, axes = plt.subplots(layout="constrained")
    axes.plot(CURRENTS_NA, mean)
    axes.fill_between(CURRENTS_NA, mean - deviation, mean + deviation, alpha=0.3)
    axes.set(xlabel="current (nA)", ylabel="rate (Hz)", title="256 neurons of die 0: mean ± s.d.")
    figure.savefig("rolls_figure5.png")
    return spreads


if __name__ == "__main__":
    main()
