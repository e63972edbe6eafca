"""Figure 10 of Qiao et al. (2015): a synapse depresses in a burst, and recovers in a pause."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

import pynn_neuromorph.rolls as sim

BURST_MS = 10.0 + 20.0 * np.arange(8)
PAUSES_MS = np.array([50.0, 100.0, 200.0, 300.0, 450.0, 600.0])
TAU_REC_MS = 200.0


def main():
    sim.setup()
    trains = [np.append(BURST_MS, BURST_MS[-1] + pause + BURST_MS - 10.0) for pause in PAUSES_MS]
    sources = sim.Population(len(trains), sim.SpikeSourceArray(spike_times=trains))
    neurons = sim.Population(len(trains), sim.IF_curr_exp(tau_m=5.0, tau_syn_E=2.0))
    synapse = sim.TsodyksMarkramSynapse(weight=15.0, U=0.3, tau_rec=TAU_REC_MS, delay=0.1)
    projection = sim.Projection(sources, neurons, sim.OneToOneConnector(), synapse)
    neurons.record(["v", "isyn_exc"])
    sim.run(1000.0)

    v, current = (neurons.get_data(n).segments[0].analogsignals[0] for n in ("v", "isyn_exc"))
    rises = np.diff(current.magnitude, axis=0).T
    amplitudes = np.array([rise[rise > 0] / rise.max() for rise in rises])
    recovered = amplitudes[:, len(BURST_MS)]

    def recovery(pause, depth, tau):
        return 1 - depth * np.exp(-pause / tau)

    (depth, tau), _ = curve_fit(recovery, PAUSES_MS, recovered, p0=(1.0, 100.0))
    programmed = projection.get("tau_rec", "array")[0, 0]
    print("amplitudes in the first burst:", amplitudes[0, : len(BURST_MS)].round(2))
    print(f"after a pause of {PAUSES_MS[-1]:g} ms: {recovered[-1]:.2f}")
    print(f"recovery in {tau:.1f} ms (asked for {TAU_REC_MS:g}, programmed {programmed:.1f})")

    figure, (trace, curve) = plt.subplots(2, layout="constrained")
    trace.plot(v.times, v[:, -1])
    trace.set(xlabel="time (ms)", ylabel="v (mV)")
    pauses = np.linspace(0, PAUSES_MS[-1])
    curve.plot(PAUSES_MS, recovered, "o", pauses, recovery(pauses, depth, tau), "--")
    curve.set(xlabel="pause (ms)", ylabel="next amplitude / first")
    figure.savefig("rolls_figure10.png")
    return amplitudes, tau


if __name__ == "__main__":
    main()
