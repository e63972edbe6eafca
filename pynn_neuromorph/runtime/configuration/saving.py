"""Gathers what is on the chips. `docs/saving.md` describes the entries."""

from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...chips.hardware.facts import facts_of
from ...chips.hardware.image import Image
from ...mapper.mapping import Mapping
from ...network import Network, PopulationSpec, ProjectionSpec
from ...ppu.views import ADDRESS, ADDRESS_BITS
from ..board import Board
from ..calibration.cache import in_single_precision
from .archive import Archive


def describe(network: Network) -> dict[str, list[dict[str, Any]]]:
    """All but the labels must be the same in a script that loads the file."""
    return {
        "populations": [
            {"label": p.label, "type": p.cell_type, "size": p.size} for p in network.populations
        ],
        "projections": [
            {
                "label": p.label,
                "type": " ".join(filter(None, (p.synapse_type, p.weight_dependence))),
                "size": len(p),
                "receptor": "inhibitory" if p.inhibitory else "excitatory",
                "rule": _rule(p),
            }
            for p in network.projections
        ],
    }


def _rule(projection: ProjectionSpec) -> str:
    if (program := projection.program) is None:
        return "none"
    names = ", ".join(sorted([*program.inputs, *program.memory, *[ADDRESS] * program.rewires]))
    return f"{program.mode.bits}-bit vectors, {program.mode.weight_bits}-bit weights ({names})"


def layout(mapping: Mapping) -> dict[str, Array]:
    """Where everything lies on the chips."""
    arrays = {}
    for number, projection in enumerate(mapping.network.projections):
        arrays[f"projection{number}/core"] = mapping.core[projection].astype(np.int32)
        arrays[f"projection{number}/slot"] = mapping.slots(projection)
    for number, image in enumerate(mapping.images):
        arrays[f"core{number}/cells"] = image.cells
        arrays |= {f"core{number}/routes/{k}": v for k, v in image.routes._asdict().items()}
    return arrays


def analog_values(image: Image) -> dict[str, Floats]:
    kinds = {
        "neuron_biases": image.neuron_biases,
        "biases": image.biases,
        "settings": image.settings,
    }
    return {f"{kind}/{name}": v for kind, named in kinds.items() for name, v in named.items()}


def gather(board: Board) -> Archive:
    mapping, network, options = board.mapping, board.network, board.options
    header = {
        "chip": board.chip.name,
        "chip_seed": int(options.chip_seed),
        "calibrate": bool(options.calibrate),
        "effects": sorted(options.effects),
        "timestep": float(options.timestep),
        "assumptions": {f.name: f.value for f in facts_of(board.chip) if f.settable},
        **describe(network),
    }
    arrays = layout(mapping)
    for number, population in enumerate(network.populations):
        values = {} if population.is_source else _neurons(board, population)
        arrays |= {f"population{number}/parameters/{k}": v for k, v in values.items()}
    for number, projection in enumerate(network.projections):
        values = {"sources": projection.sources, "targets": projection.targets}
        values |= {f"parameters/{k}": v for k, v in _synapses(mapping, projection).items()}
        if projection.picks is not None:
            address = np.nan_to_num(mapping.parameter(projection, ADDRESS)).astype(np.int32)
            values["picks"] = (projection.picks >> ADDRESS_BITS << ADDRESS_BITS) + address
        arrays |= {f"projection{number}/{name}": array for name, array in values.items()}
    for number, image in enumerate(mapping.images):
        values = analog_values(image) | {f"registers/{k}": image[k] for k in image.registers}
        found = in_single_precision(board.calibration.found.get(number, {}))
        values |= {f"calibration/{k}": v for k, v in found.items()}
        arrays |= {f"core{number}/{name}": array for name, array in values.items()}
    arrays |= {f"core{core}/written/{name}": where for (core, name), where in board.written.items()}
    for (core, name), where in board.bias_writes.masks.items():
        arrays[f"core{core}/written_biases/{name}"] = where
    return Archive(header, arrays)


def _neurons(board: Board, population: PopulationSpec) -> dict[str, Floats]:
    """The script's parameters, with those that a program can write as they are now."""
    values, cells = dict(population.parameters), board.plan.cells[population]
    for projection in board.network.projections:
        for name in projection.program.tunes if projection.program else ():
            if name in values:
                tuned = np.isin(population.cells, projection.targets)
                values[name] = np.where(tuned, cells.parameter(name), values[name])
    return values


def _synapses(mapping: Mapping, projection: ProjectionSpec) -> dict[str, Floats]:
    """The script's parameters, with those that learning changes as they are now."""
    values = dict(projection.parameters)
    if mapping.plan.synapses[projection].learns:
        memory = projection.program.memory if projection.program else ()
        for name in values.keys() & {"weight", "x", *memory}:
            now = mapping.parameter(projection, name)
            values[name] = np.where(mapping.realised(projection), now, values[name])
    return values
