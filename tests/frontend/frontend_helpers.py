"""What the front end's tests share. The front end is the same on every chip, so most use one."""

import numpy as np

from pynn_neuromorph import dls_full

REST = -65.0  # of PyNN's default integrate-and-fire cells
MEGAOHMS = 20.0  # their tau_m / cm


def ideal(**options):
    dls_full.setup(effects="none", **options)
    return dls_full


def neurons(sim, size=1, record=("spikes", "v"), label=None, **parameters):
    cells = sim.Population(size, sim.IF_curr_exp(**parameters), label=label)
    cells.record(list(record))
    return cells


def sources(sim, size, cell_type):
    cells = sim.Population(size, cell_type)
    cells.record("spikes")
    return cells


def trains(cells, segment=-1):
    return [train.magnitude.tolist() for train in cells.get_data().segments[segment].spiketrains]


def signal(cells, name="v", segment=-1):
    (found,) = cells.get_data().segments[segment].filter(name=name)
    return found


def voltages(cells, segment=-1):
    return signal(cells, "v", segment).magnitude


def charging(current, ms):
    """The closed-form response of the default cell to a constant current."""
    return REST + np.asarray(current) * MEGAOHMS * (1 - np.exp(-np.asarray(ms) / 20.0))


def pairs(projection):
    return sorted((i, j) for i, j, _ in projection.get("weight", "list"))
