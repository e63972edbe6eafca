"""Each script suffers from one cause, and runs with every effect switched on."""

import pytest

from pynn_neuromorph import compare

# Each input spike is more than enough for one output spike, so that mismatch and noise do little.
RELAY = """
    def relay(size=8, **changes):
        cell = {"cm": 0.25, "tau_m": 10.0, "tau_syn_E": 1.0, "tau_refrac": 8.0} | changes
        cells = sim.Population(size, sim.IF_curr_exp(**cell), label="cells")
        cells.record("spikes")
        return cells

    def beats(size=1):
        return sim.Population(size, sim.SpikeSourceArray(spike_times=np.arange(10.0, 300, 60)))

    def join(pre, post, weight=16.0, delay=1.0):
        sim.Projection(pre, post, sim.AllToAllConnector(),
                       sim.StaticSynapse(weight=weight, delay=delay))
"""

VICTIMS = {
    # It adapts, which a dls neuron can't.
    "model": """
        sim.setup()
        cell = sim.EIF_cond_exp_isfa_ista(i_offset=2.0, b=0.5, tau_refrac=2.0)
        sim.Population(8, cell).record("spikes")
    """,
    # It needs most of 128 inputs, and keeps 32.
    "capacity": """
        sim.setup(synapse_loss=True)
        join(beats(128), relay(), weight=0.125)
    """,
    # A strong, silent input sets the scale, and the weak ones that matter round to zero.
    "weights": """
        sim.setup()
        cells = relay()
        join(beats(30), cells, weight=0.3)
        join(sim.Population(1, sim.SpikeSourceArray()), cells, weight=40.0)
    """,
    # Its time constant is far beyond the longest that the chip has.
    "parameters": """
        sim.setup()
        relay(cm=1.0, tau_m=2000.0, i_offset=0.12)
    """,
    # A delay line.
    "timing": """
        sim.setup()
        first, second = relay(), relay()
        join(beats(), first)
        join(first[:1], second, delay=25.0)
    """,
    # It settles 2.5 % short of its threshold, and the threshold varies by 5 %.
    "mismatch": """
        sim.setup(assumptions={"membrane_noise": 0.002})
        relay(32, i_offset=0.975 * 15 * 0.25 / 10)
    """,
    # It rests at half of its threshold, on a chip that is set to be very noisy.
    "noise": """
        sim.setup(assumptions={"membrane_noise": 0.4})
        relay(32, i_offset=0.5 * 15 * 0.25 / 10)
    """,
}


@pytest.mark.parametrize("cause", VICTIMS)
def test_the_one_cause_is_blamed(script, quick_reference, cause):
    path = script(RELAY, VICTIMS[cause], "sim.run(300.0)")
    # On dls, the offset of a synapse's DAC would make up for the weights that are lost.
    report = compare(path, "sc28" if cause == "weights" else "dls", reference=quick_reference)
    assert (report["verdict"], report["dominant"]) == ("distorted", cause)
    assert set(report["budget"]) == set(VICTIMS)
    largest, second = sorted(report["budget"].values(), reverse=True)[:2]
    assert largest > 2 * second
    assert cause in report["summary"] and report["advice"]


def test_a_script_that_the_chip_holds_is_a_match(script, reference):
    path = script(RELAY, "sim.setup()\njoin(beats(), relay())\nsim.run(150.0)")
    report = compare(path, "dls", reference=reference)
    assert (report["verdict"], report["advice"]) == ("match", None)
    assert report["budget"]["model"] == 0
    (cells,) = report["populations"]
    assert cells["chip"]["rate_hz"] == cells["reference"]["rate_hz"] == pytest.approx(3 / 0.150)


def test_chaos_is_not_taken_for_distortion(script, quick_reference):
    """Noise moves every spike of this network, and so does any other slight change."""
    path = script("""
        sim.setup(effects="noise")
        cell = sim.IF_curr_exp(i_offset=2.5, tau_syn_I=10.0, tau_m=10.0, tau_refrac=2.0)
        start = sim.RandomDistribution("uniform", (-65, -50))
        cells = sim.Population(200, cell, initial_values={"v": start})
        for weight, receptor in ((0.8, "excitatory"), (-1.0, "inhibitory")):
            sim.Projection(cells, cells, sim.FixedNumberPreConnector(15),
                           sim.StaticSynapse(weight=weight, delay=1.0), receptor_type=receptor)
        cells.record("spikes")
        sim.run(1000.0)
    """)
    report = compare(path, "dls", reference=quick_reference)
    assert report["verdict"] == "within chance"
    assert report["difference"] > 0.1 and report["chance"] > 0.1
    assert report["budget"]["noise"] < report["difference"] / 3
