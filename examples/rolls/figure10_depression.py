"""Figure 10 of Qiao et al. (2015): a synapse depresses in a burst, and recovers in a pause.

Two bursts of five spikes, 5 ms apart, are separated by 100 ms. The paper gives no parameters.
"""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

BURST_MS, PAUSE_MS = 5.0 * np.arange(5), 100.0
SPIKES_MS = 10.0 + np.append(BURST_MS, BURST_MS[-1] + PAUSE_MS + BURST_MS)
TAU_SYN_MS = 1.0


def main():
    """Return the amplitudes of the synaptic current, as shares of the first."""
    sim.setup()
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=SPIKES_MS))
    neuron = sim.Population(1, sim.IF_curr_exp(tau_syn_E=TAU_SYN_MS))
    synapse = sim.TsodyksMarkramSynapse(weight=15.0, U=0.3, tau_rec=40.0, delay=0.1)
    sim.Projection(source, neuron, sim.OneToOneConnector(), synapse)
    neuron.record(["v", "isyn_exc"])
    sim.run(200.0)

    v, current = (neuron.get_data(n).segments[0].analogsignals[0] for n in ("v", "isyn_exc"))
    rises = np.diff(current.magnitude[:, 0])
    amplitudes = rises[rises > 0] / rises.max()
    for name, burst in zip(("first", "second"), np.split(amplitudes, 2)):
        print(f"amplitudes in the {name} burst:", burst.round(2))

    figure, (trace, slope) = plt.subplots(2, sharex=True, layout="constrained")
    trace.plot(v.times, v)
    trace.set(ylabel="v (mV)")
    slope.plot(v.times[1:], np.diff(v.magnitude[:, 0]) / sim.get_time_step())
    slope.set(xlabel="time (ms)", ylabel="dv/dt (mV/ms)")
    figure.savefig("rolls_figure10.png")
    return amplitudes


if __name__ == "__main__":
    main()
