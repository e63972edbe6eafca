"""Learn Pong from reward, after Wunderlich et al. (2019).

Each of the field's 32 rows has an input and a neuron. The ball's row sends a burst, and the neuron
that answers most sets the paddle. The host says only how much better than usual that was. The
processor multiplies this by each synapse's causal trace.
"""

import argparse
import json
import warnings

import numpy as np

import pynn_neuromorph.dls as sim
from pynn_neuromorph import MappingWarning, ppu

ROWS, WINDOW = 32, 1000
REWARDS = np.array([1.0, 0.7, 0.4, 0.1] + [0.0] * ROWS)  # by the paddle's distance from the ball
TRIAL = 280.0  # ms. It begins with the sweep that applies the last trial's reward.
BURST = 50.0 + 10.0 * np.arange(20)


def ball_rows(n_trials, rng):
    """The ball bounces between the walls, and each paddle sends it back at a new angle."""
    slopes = np.repeat(rng.uniform(-1.5, 1.5, n_trials // ROWS + 1), ROWS)[:n_trials]
    height = (ROWS / 2 + np.cumsum(slopes)) % (2 * ROWS)
    return np.minimum(height, 2 * ROWS - height).astype(int).clip(0, ROWS - 1)


def play(n_trials, chip_seed):
    """Each trial's reward, and the final weights."""
    sim.setup(timestep=1.0, chip_seed=chip_seed, rng_seed=chip_seed)
    rng = np.random.default_rng(chip_seed)
    balls = ball_rows(n_trials, rng)
    bursts = [
        (TRIAL * np.flatnonzero(balls == row)[:, None] + BURST).ravel() for row in range(ROWS)
    ]
    inputs = sim.Population(ROWS, sim.SpikeSourceArray(spike_times=list(map(sim.Sequence, bursts))))
    cells = sim.Population(ROWS, sim.IF_curr_exp(cm=0.5, tau_m=20.0, tau_syn_E=2.0, tau_refrac=4.0))
    cells.inject(sim.NoisyCurrentSource(mean=0.0, stdev=0.3, dt=10.0))  # to explore
    cells.record("spikes")
    rule = ppu.reward_modulated_stdp(learning_rate=1.0)
    synapse = sim.PPUSynapse(rule, weight=0.9, w_max=3.0, period=TRIAL, eta_plus=28.0)
    projection = sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)

    rewards, baselines, before = np.zeros(n_trials), np.full(ROWS, np.nan), np.zeros(ROWS)
    for trial, ball in enumerate(balls):
        sim.run(TRIAL)
        total = np.fromiter(cells.get_spike_counts().values(), float)
        paddle = np.argmax(total - before + rng.random(ROWS))  # chance settles a tie
        rewards[trial], before = REWARDS[abs(paddle - ball)], total
        if np.isnan(baselines[ball]):
            baselines[ball] = rewards[trial]
        surprise = rewards[trial] - baselines[ball]
        baselines[ball] += surprise / 2
        projection.set(reward=round(127 * surprise))
    return rewards, projection.get("weight", "array")


def plot(rewards, weights, path):
    import matplotlib.pyplot as plt  # late, since it is slow to import

    figure, (course, matrix) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    window = min(WINDOW, len(rewards))
    course.plot(np.convolve(rewards, np.ones(window) / window, "valid"))
    course.set(xlabel="trial", ylabel=f"mean reward of the next {window} trials", ylim=(0, 1))
    figure.colorbar(matrix.imshow(weights), label="weight (nA)")
    matrix.set(xlabel="paddle's row", ylabel="ball's row")
    figure.savefig(path)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--trials", type=int, default=50_000)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--figure", default="pong.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    if options.trials < 1:
        parser.error("--trials must be 1 or more")
    warnings.simplefilter("ignore", MappingWarning)
    rewards, weights = play(options.trials, options.chip_seed)
    start, end = rewards[:WINDOW].mean(), rewards[-WINDOW:].mean()
    result = {"chip_seed": options.chip_seed, "trials": options.trials}
    result |= {"reward_start": round(start, 4), "reward_end": round(end, 4)}
    print(
        json.dumps(result)
        if options.json
        else f"The mean reward went from {start:.2f} to {end:.2f}."
    )
    plot(rewards, weights, options.figure)
    return result


if __name__ == "__main__":
    main()
