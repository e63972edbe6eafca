"""Writes a fit to its file, and reads it back."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...mapper.deviations import Deviation
from ...network import Network, PopulationSpec, ProjectionSpec
from ..configuration.archive import Archive, FileFormat, damage, read_archive, write_archive
from .design import NO_PROJECTION, Design, Fit, Hold, Synapses

FIT = FileFormat("fit", 2)
# Format 1 lists no holds. These are the most that each of its remedies can have had.
_HOLDS_OF_FORMAT_1 = {
    "adaptation": ("b", "tau_w", "tau_syn_I", "a", "d", "q_sfa", "tau_sfa"),
    "working point": ("cm", "tau_m", "g_leak", "v_rest", "e_rev_E", "e_rev_I", "delta_T", "a"),
}


def write_fit(path: Path, fit: Fit) -> None:
    arrays: dict[str, Array] = {}
    header: dict[str, Any] = {
        "chip": fit.chip,
        "chip_seed": None if fit.chip_seed is None else int(fit.chip_seed),
        "timestep": fit.timestep,
        "conditions": fit.conditions,
        "unseeded": fit.unseeded,
        "calibrated": bool(fit.calibrated),
        "departures": [asdict(departure) for departure in fit.departures],
        "populations": _store_populations(fit.written.populations, "written", arrays),
        "projections": _store_projections(fit.written.projections, arrays),
        "design": None,
    }
    if design := fit.design:
        header["design"] = {
            "stretch": design.stretch,
            "kept": design.kept,
            "chips": design.chips and int(design.chips),
            "loses": design.loses,
            "holds": design.holds,
            "populations": _store_populations(design.populations, "design", arrays),
        }
        arrays |= {f"synapses/{name}": column for name, column in design.synapses._asdict().items()}
        if design.gains is not None:
            arrays["gains"] = design.gains
    write_archive(path, Archive(header, arrays), FIT)


def _store_populations(
    populations: list[PopulationSpec], part: str, arrays: dict[str, Array]
) -> list[dict[str, Any]]:
    for number, population in enumerate(populations):
        for group in ("parameters", "initial_values"):
            for name, values in getattr(population, group).items():
                arrays[f"{part}/{number}/{group}/{name}"] = values
    names = ("label", "cell_type", "size", "full_scale", "bias_set")
    return [{name: getattr(population, name) for name in names} for population in populations]


def _store_projections(
    projections: list[ProjectionSpec], arrays: dict[str, Array]
) -> list[dict[str, Any]]:
    for number, projection in enumerate(projections):
        arrays[f"projections/{number}/sources"] = projection.sources
        arrays[f"projections/{number}/targets"] = projection.targets
        for name, values in projection.parameters.items():
            arrays[f"projections/{number}/parameters/{name}"] = values
    return [
        {"label": p.label, "synapse_type": p.synapse_type, "inhibitory": bool(p.inhibitory)}
        for p in projections
    ]


def read_fit(path: Path, chip: str) -> Fit:
    fit = _fit_from(path, read_archive(path, FIT))
    if fit.chip != chip:
        raise ValueError(f"{path} is a fit for {fit.chip}, and not for {chip}.")
    return fit


def _fit_from(path: Path, archive: Archive) -> Fit:
    header, arrays = archive
    try:
        written = Network(
            _populations(header["populations"], "written", arrays),
            _projections(header["projections"], arrays),
        )
        departures = [Deviation(**departure) for departure in header["departures"]]
        is_of_format_1, entry = header["version"] == 1, header["design"]
        if entry and is_of_format_1:
            entry["holds"] = _holds_of_format_1(departures, written)
        design = entry and _design(entry, arrays, written)
        die = None if header["chip_seed"] is None else int(header["chip_seed"])
        settings = (str(header["chip"]), die, float(header["timestep"]))
        conditions, unseeded = dict(header["conditions"]), bool(header["unseeded"])
        marks = (unseeded, not is_of_format_1 and bool(header["calibrated"]), is_of_format_1)
        return Fit(*settings, written, design, departures, conditions, *marks)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise damage(path, f"{type(error).__name__}: {error}", FIT) from None


def _holds_of_format_1(departures: list[Deviation], written: Network) -> list[Hold]:
    remedies = {departure.parameter for departure in departures}
    return [
        Hold(number, names, f"its remedy {remedy!r} may have built that value into others")
        for remedy, names in _HOLDS_OF_FORMAT_1.items()
        for number, population in enumerate(written.populations)
        if remedy in remedies and not population.cell_type.startswith("IF_curr")
    ]


def _named(arrays: dict[str, Array], prefix: str, size: int) -> dict[str, Array]:
    found = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
    for name, values in found.items():
        if values.shape != (size,):
            raise ValueError(f"{prefix}{name} should have {size} values")
    return {name: values.astype(float) for name, values in found.items()}


def _populations(
    entries: list[dict[str, Any]], part: str, arrays: dict[str, Array]
) -> list[PopulationSpec]:
    populations, first = [], 0
    for number, entry in enumerate(entries):
        size = int(entry["size"])
        parameters = _named(arrays, f"{part}/{number}/parameters/", size)
        initial_values = _named(arrays, f"{part}/{number}/initial_values/", size)
        population = PopulationSpec(
            str(entry["label"]), str(entry["cell_type"]), first, size, parameters, initial_values
        )
        excitatory, inhibitory = map(float, entry["full_scale"])
        population.full_scale = (excitatory, inhibitory)
        # Older files keep their sets apart by minute differences of the thresholds.
        population.bias_set = int(entry.get("bias_set", 0))
        populations.append(population)
        first += size
    return populations


def _projections(entries: list[dict[str, Any]], arrays: dict[str, Array]) -> list[ProjectionSpec]:
    projections = []
    for number, entry in enumerate(entries):
        sources, targets = (arrays[f"projections/{number}/{end}"] for end in ("sources", "targets"))
        parameters = _named(arrays, f"projections/{number}/parameters/", len(sources))
        kind = (str(entry["label"]), str(entry["synapse_type"]), bool(entry["inhibitory"]))
        projections.append(ProjectionSpec(*kind, sources, targets, parameters))
    return projections


def _design(entry: dict[str, Any], arrays: dict[str, Array], written: Network) -> Design:
    populations = _populations(entry["populations"], "design", arrays)
    synapses = Synapses(*(arrays[f"synapses/{name}"] for name in Synapses._fields))
    kept, chips = list(map(int, entry["kept"])), entry["chips"] and int(entry["chips"])
    holds = [Hold(int(n), names and tuple(names), str(why)) for n, names, why in entry["holds"]]
    loses, gains = bool(entry["loses"]), arrays.get("gains")
    stretch = float(entry["stretch"])
    design = Design(stretch, populations, synapses, kept, chips, loses, holds, gains)
    is_neuron = Network(populations).cells_are_neurons()
    # The last entry is for NO_PROJECTION.
    sizes = np.array([*map(len, written.projections), 1])
    numbers = [v for p in populations for v in p.parameters.values()]
    sound = {
        "speed": 0 < design.stretch < np.inf,
        "populations": all(a.size == b.size for a, b in zip(populations, written.populations))
        and len(populations) >= len(written.populations)
        and all(p.is_source or "v_thresh" in p.parameters for p in populations),
        "synapses": all(column.shape == synapses.source.shape for column in synapses)
        and ((synapses.source >= 0) & (synapses.source < len(is_neuron))).all()
        and ((synapses.target >= 0) & is_neuron[synapses.target]).all()
        and ((synapses.projection >= NO_PROJECTION) & (synapses.projection < len(sizes) - 1)).all()
        and ((synapses.connection >= 0) & (synapses.connection < sizes[synapses.projection])).all(),
        "projections": all(0 <= number < len(written.projections) for number in kept),
        "gains": gains is None
        or (gains.shape == (2, written.n_cells) and np.isfinite(gains).all()),
        "values": all(np.isfinite(v).all() for v in (*numbers, synapses.weight, synapses.delay)),
    }
    for what, is_sound in sound.items():
        if not is_sound:
            raise ValueError(f"its {what} make no sense")
    return design
