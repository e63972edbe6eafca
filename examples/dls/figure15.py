"""Figure 15: how the correlation sensors vary, as they come and after calibration."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from spike_pairs import INTERVAL, SENSOR, Pairs, plastic

import pynn_neuromorph.dls as sim

N_PAIRS, ROWS, COLUMNS = 32, 31, 64  # the last row drives the neurons
DISTANCES = np.array([1.0, 5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 80, 110, 160, 240])
SHIFTS = np.concatenate([-DISTANCES[::-1], DISTANCES])
PAPER = {"before": (400, 140), "after": (600, 180)}  # post before or after pre; mV
MV_PER_UNIT = 1000 / 2**15


def read_sensors(synapse):
    synapse.memory.after = synapse.causal
    synapse.memory.before = synapse.anticausal
    synapse.reset_traces()


def measure(chip_seed, calibrate, shifts=SHIFTS):
    sim.setup(timestep=1.0, chip_seed=chip_seed)
    pairs = Pairs(reader(SENSOR, INTERVAL), ROWS, COLUMNS)
    if calibrate:
        sim.calibrate_sensors()
    return traces(pairs, shifts, INTERVAL)


def reader(sensor, interval):
    return plastic(read_sensors, bits=16, period=N_PAIRS * interval, **sensor)


def traces(pairs, shifts, interval):
    """The ADC's readings of both traces in mV, as [shift, synapse]."""
    sim.run(50.0)  # from now on, a sweep follows the last pair of each stimulus
    readings = {name: [] for name in PAPER}
    for shift in shifts:
        pairs.stimulate(shift, N_PAIRS, interval)
        for name, values in readings.items():
            values.append(pairs.read(name) * MV_PER_UNIT)
    return {name: np.array(values) for name, values in readings.items()}


def interaction_box(curves, name, distances=DISTANCES):
    """Each synapse's amplitude (equation 19), and its width at half of that."""
    amplitudes = np.ptp(curves, axis=0)
    side = curves[SHIFTS > 0] if name == "after" else curves[SHIFTS < 0][::-1]
    falling = np.minimum.accumulate(side, axis=0)
    halves = curves.min(axis=0) + amplitudes / 2
    widths = [np.interp(-half, -curve, distances) for half, curve in zip(halves, falling.T)]
    return amplitudes, np.array(widths)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=3, help="how many dies to measure")
    parser.add_argument("--figure", default="figure15.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    figure, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(9, 6), layout="tight")
    results = {}
    for calibrate, panels in zip((False, True), axes):
        dies = [measure(seed, calibrate) for seed in range(options.dies)]
        for name, panel in zip(PAPER, panels):
            curves = np.hstack([die[name] for die in dies])
            results[name, calibrate] = amplitudes, widths = interaction_box(curves, name)
            title = f"post {name} pre" + ", calibrated" * calibrate
            print(
                f"{title}: {amplitudes.mean():.0f} ± {amplitudes.std():.0f} mV, "
                f"{widths.mean():.1f} ± {widths.std():.1f} ms wide"
                + " (paper: {} ± {} mV, 30 ± 10)".format(*PAPER[name])
                * (not calibrate)
            )
            panel.plot(SHIFTS, curves[:, :: curves.shape[1] // 200], "k", alpha=0.05)
            panel.plot(SHIFTS, curves.mean(axis=1), "b")
            panel.set(title=title, xlabel="Δt (ms)", ylabel="trace (mV)")
    results["noise"] = measure(0, False, [20.0] * 10)["after"].std(axis=0, ddof=1).mean()
    print(f"from trial to trial: {results['noise']:.1f} mV (paper: 8 ± 5)")
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
