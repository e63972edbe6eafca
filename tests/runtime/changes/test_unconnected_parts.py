"""With all effects, a change to one part of a network does not show in an unconnected part."""

import os

import numpy as np
import pytest
from two_parts import two_parts

# NEUROMORPH_NETWORKS=200 gives a longer search.
SEEDS = range(int(os.environ.get("NEUROMORPH_NETWORKS", "4")))


def outcome(sim, seed, *, changing):
    kept, changed = two_parts(sim, seed)
    for turn in range(4):
        sim.run(30.0)
        if turn == 2 and seed % 3 == 0:
            sim.reset()
        for _ in range(changing * (1 + turn % 2)):
            changed.change()
    sim.run(30.0)
    return kept.recorded()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_other_part_goes_on_as_it_would_have(sim, seed):
    spikes, membranes = outcome(sim, seed, changing=False)
    later_spikes, later_membranes = outcome(sim, seed, changing=True)
    assert later_spikes == spikes
    np.testing.assert_allclose(later_membranes, membranes, rtol=0, atol=1e-7)
    assert np.ptp(membranes) > 1
    deviations = sim.get_mapping().to_dict()["deviations"]
    told = [d for d in deviations if "between runs" in d["reason"]]
    assert not [d for d in told if d["subject"].startswith("kept")]
