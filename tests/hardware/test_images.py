"""Random networks, read back from the chip images by the papers' rules, not the mapper's code."""

from collections import Counter

import numpy as np
import pytest

BITS = {
    "dls": {"weight": 6, "address": 6, "row_inhibitory": 1},
    "rolls": {"weight": 2, "inhibitory": 1, "recurrent": 1, "broadcast": 1}
    | {"potentiated": 1, "learning_recurrent": 1, "learning_broadcast": 1},
    "sc28": {"weight": 4, "weight_potentiated": 4, "potentiated": 1, "inhibitory": 1},
    "flann": {"recurrent": 1, "inhibitory": 1, "potentiated": 1},
}
BITS["dls_full"] = BITS["dls"]
SHAPES = {
    "dls": (32, 64),
    "dls_full": (2, 256, 256),
    "rolls": (256, 256),
    "sc28": (128, 64),
    "flann": (128, 128),
}

# Each decoder yields (source, neuron, signed weight) for one array.


def decode_dls(registers, biases, cells, routes):
    for source, port in routes:
        row, address = divmod(port, 64)
        sign = int(registers["row_inhibitory"][row])
        for circuit in np.flatnonzero(registers["address"][row] == address):
            neuron = circuit - circuit % 2 ** int(registers.get("joined", [0])[0])
            weight = registers["weight"][row, circuit] * biases["weight_step"][sign, neuron]
            yield source, neuron, weight * (-1) ** sign


def decode_sc28(registers, biases, cells, routes):
    assert len({row for _, row in routes}) == len(routes)
    for source, row in routes:
        state = registers["potentiated"][row]
        codes = np.where(state, registers["weight_potentiated"][row], registers["weight"][row])
        for neuron in np.flatnonzero(codes):
            sign = int(registers["inhibitory"][row, neuron])
            weight = codes[neuron] * biases["weight_step"][sign, neuron // 16]
            yield source, neuron, weight * (-1) ** sign


def decode_flann(registers, biases, cells, routes):
    heard = [(cells[j], j, neuron) for j, neuron in np.argwhere(registers["recurrent"])]
    addressed = [(source, *divmod(address, 128)) for source, address in routes]
    heard += [entry for entry in addressed if not registers["recurrent"][entry[1:]]]
    for source, column, neuron in heard:
        if registers["inhibitory"][column, neuron]:
            yield source, neuron, -biases["inhibitory_level"][0]
        else:
            state = registers["potentiated"][column, neuron]
            yield source, neuron, biases["excitatory_levels"][state]


def decode_rolls(registers, biases, cells, routes):
    def both_arrays(name):
        return np.vstack([registers[f"learning_{name}"], registers[name]])

    heard = [(cells[j % 256], j, row) for j, row in np.argwhere(both_arrays("recurrent"))]
    broadcast = both_arrays("broadcast")
    for source, address in routes:
        if (column := address - 133120) >= 0:
            heard += [(source, column, row) for row in np.flatnonzero(broadcast[column])]
        else:
            heard.append((source, *divmod(address, 256)))
    rows_per_neuron = 2 ** int(registers["demux"][0])
    for source, column, row in heard:
        assert 0 <= column < 520
        if column < 256:
            sign, weight = 0, biases["learning_levels"][registers["potentiated"][column, row]]
        elif column < 512:
            sign = int(registers["inhibitory"][column - 256, row])
            weight = biases["weight_levels"][sign, registers["weight"][column - 256, row]]
        else:
            sign = int(column >= 516)
            weight = biases["virtual_weights"][sign]
        yield source, row - row % rows_per_neuron, weight * (-1) ** sign


DECODERS = {"rolls": decode_rolls, "sc28": decode_sc28, "flann": decode_flann}


def arrays_of(image):
    parts = (image.registers, image.biases)
    for array in range(2) if image.cells.ndim == 2 else [...]:
        routes = image.routes if array is ... else image.routes[image.routes["array"] == array]
        tables = ({name: values[array] for name, values in part.items()} for part in parts)
        yield *tables, image.cells[array], routes[["source", "address"]].tolist()


def random_network(sim, chip, seed):
    """From nearly empty to overfull, with repeated pairs, several delays, signs and learning."""
    rng = np.random.default_rng(seed)
    inputs, neurons = SHAPES[chip][-2:]
    sim.setup(synapse_loss=True, chips=[None, 3][seed % 2], chip_seed=seed)
    kind = sim.IF_constant_leak if chip == "flann" else sim.IF_curr_exp
    cells = [
        sim.Population(int(rng.integers(1, neurons)), kind(v_reset=rng.choice([-65.0, -60.0])))
        for _ in range(3)
    ]
    sources = sim.Population(int(rng.integers(1, 3 * inputs)), sim.SpikeSourceArray())
    projections = []
    for _ in range(rng.integers(2, 7)):
        pre, post = [*cells, sources, sources][rng.integers(5)], cells[rng.integers(3)]
        n, sign = rng.integers(1, 10 * inputs), rng.choice([1, -1])
        weights = rng.uniform(0.01, 1, n) if rng.random() < 0.7 else np.full(n, rng.random())
        targets = rng.integers(min(post.size, rng.choice([4, neurons])), size=n)
        rows = zip(rng.integers(pre.size, size=n), targets, sign * weights, rng.integers(1, 3, n))
        rows, receptor = np.array(list(rows)), post.receptor_types[int(sign < 0)]
        connector, synapse = sim.FromListConnector(rows), None
        if not chip.startswith("dls") and (sign > 0 or chip == "sc28") and rng.random() < 0.5:
            rows = np.column_stack([rows, rows[:, 2] / 3, rng.random(n)])
            connector = sim.FromListConnector(rows, column_names=["w_max", "delay", "w_min", "x"])
            synapse = sim.StopLearningSynapse()
        projections.append(sim.Projection(pre, post, connector, synapse, receptor_type=receptor))
    return cells, projections


@pytest.mark.parametrize("seed", range(10))
def test_the_images_hold_exactly_the_realised_connections(sim, seed):
    chip = sim.__name__.rpartition(".")[2]
    populations, projections = random_network(sim, chip, seed)
    report, images = sim.get_mapping().to_dict(), sim.get_chips()
    assert len(images) == report["chips"]

    decoded, placed = Counter(), []
    for image in images:
        for name, bits in BITS[chip].items():
            values = image.registers[name]
            assert values.dtype.kind == "u" and values.max() < 2**bits
            assert values.shape == SHAPES[chip][: -1 if name.startswith("row") else None]
        for registers, biases, cells, routes in arrays_of(image):
            placed += cells[cells >= 0].tolist()
            heard = DECODERS.get(chip, decode_dls)(registers, biases, cells, routes)
            decoded.update((s, cells[n], round(w, 7)) for s, n, w in heard if cells[n] >= 0)
    assert sorted(placed) == [int(cell) for cells in populations for cell in cells]

    realised = Counter()
    for projection, entry in zip(projections, report["projections"], strict=True):
        connections = projection.get("weight", "list")
        assert len(connections) == entry["realised"] <= entry["requested"]
        pre, post = int(projection.pre.first_id), int(projection.post.first_id)
        # On sc28 every neuron hears every row, so a weight of zero is no connection.
        audible = [(i, j, w) for i, j, w in connections if w != 0 or chip != "sc28"]
        realised.update((pre + i, post + j, round(w, 7)) for i, j, w in audible)
    assert decoded == realised

    short = {p["label"] for p in report["projections"] if p["realised"] < p["requested"]}
    assert short == {d["subject"] for d in report["deviations"] if d["parameter"] == "synapses"}
