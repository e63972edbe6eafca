"""Puts a saved configuration on the chips. Nothing changes until all of it has been checked."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from brian2_models.stop_learning import THETA_X

from ...arrays import Array, Bools, Floats
from ...chips.hardware.bias_rules import OF_SYNAPSES, BiasRule, possible
from ...chips.hardware.image import NO_CELL, EventRoutes, Image
from ...chips.hardware.writer import NO_ROOM
from ...errors import MappingWarning
from ...mapper.deviations import differs
from ...mapper.incremental import LastLayout
from ...network import Network
from ..bias_writes import biases_of
from ..board import Board
from ..older_files import if_older
from ..session import Session
from .archive import Archive, damage, read_archive
from .saved_calibration import NOT_CALIBRATED, saved_findings
from .saving import analog_values, describe, layout

_Writes = dict[tuple[int, str], tuple[Bools, Array]]


class _Refusal(Exception):
    """A sound file that is not for this network."""


def load(session: Session, path: Path) -> None:
    archive, board = read_archive(path), session.programmed()
    _add_unjoined_circuits(archive)
    try:
        _check_identity(archive, board)
        calibrate = archive.header.get("calibrate", False)
        options = replace(board.options, chip_seed=archive.header["chip_seed"], calibrate=calibrate)
        trial = Board(_network(archive, board.network), board.chip, options)
        trial.calibration.found |= saved_findings(archive, board.chip)
        in_place = _lies_as_saved(archive, trial)
        if not in_place and (roomy := _on_as_many_chips(archive, trial)):
            trial, options, in_place = roomy, roomy.options, True
        is_alike = in_place and _has_the_same_biases(archive, trial)
        if not is_alike and (grown := _as_it_had_grown(archive, trial)):
            trial, in_place = grown, True
        writes, lost = _writes(archive, trial, in_place=in_place)
        biases = _biases(archive, trial) if in_place else {}
        lost += [] if in_place else _names_under(archive, "written_biases")
    except _Refusal as refusal:
        raise ValueError(f"{path} {refusal}.") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise damage(path, f"{type(error).__name__}: {error}") from None
    if not in_place:
        message = (
            f"{path} was saved with other setup() options, so the network is mapped anew: it keeps "
            "its parameters and learned states, but its synapses may lie elsewhere on the die."
        )
        message += (
            f" Your writes to these registers and biases are left out: {', '.join(lost)}."
            * bool(lost)
        )
        warnings.warn(message, MappingWarning, stacklevel=3)
    if board.options.calibrate and not calibrate:
        warnings.warn(f"{path} {NOT_CALIBRATED}", MappingWarning, stacklevel=3)
    session.start_from(trial.network, options, trial.layout)
    session.older_files += if_older(str(path), archive.header.get("assumptions", {}))
    board.calibration = trial.calibration
    board.deviations()  # now, since what the file holds is no departure
    board.settle()
    for (core, name), (where, values) in writes.items():
        board.write(core, name, where, values)
    for (core, name), (where, values) in biases.items():
        board.write_bias(core, name, where, values)


def _add_unjoined_circuits(archive: Archive) -> None:
    """A file that has no such register is from a release that joined no circuits."""
    for name in [name for name in archive.arrays if name.endswith("/cells")]:
        register = f"{name.removesuffix('cells')}registers/joined"
        archive.arrays.setdefault(register, np.zeros(1, np.uint8))


def _check_identity(archive: Archive, board: Board) -> None:
    header, network = archive.header, board.network
    if header["chip"] != board.chip.name:
        raise _Refusal(f"is for the chip {header['chip']!r}, and this is {board.chip.name!r}")
    for kind, own in describe(network).items():
        if len(saved := header[kind]) != len(own):
            raise _Refusal(f"is for another network: it has {len(saved)} {kind}, not {len(own)}")
        for theirs, ours in zip(saved, own):
            for key in (key for key in ours if key != "label" and theirs[key] != ours[key]):
                raise _Refusal(
                    f"is for another network: the {key} of {kind[:-1]} {ours['label']!r} is "
                    f"{ours[key]!r}, but in the file {theirs[key]!r}"
                )
    for number, projection in enumerate(network.projections):
        for end in ("sources", "targets"):
            if not np.array_equal(
                archive.arrays[f"projection{number}/{end}"], getattr(projection, end)
            ):
                raise _Refusal(
                    f"is for another network: projection {projection.label!r} joins other cells "
                    "in the file. Give a random connector a seeded rng"
                )


def _entry(archive: Archive, name: str, like: Array) -> Array:
    array = archive.arrays[name]
    if array.shape != like.shape or not np.can_cast(array.dtype, like.dtype, "same_kind"):
        raise ValueError(f"{name} has the wrong shape or type")
    return array.astype(like.dtype)


def _network(archive: Archive, network: Network) -> Network:
    def parameters(owner: str, present: dict[str, Floats]) -> dict[str, Floats]:
        values = {}
        for name, like in present.items():
            entry = f"{owner}/parameters/{name}"
            if name == "theta_x" and entry not in archive.arrays:  # it could not be set then
                values[name] = np.full(like.shape, THETA_X)
            else:
                values[name] = _entry(archive, entry, like)
        return values

    populations = [
        p if p.is_source else replace(p, parameters=parameters(f"population{n}", p.parameters))
        for n, p in enumerate(network.populations)
    ]
    projections = []
    for number, projection in enumerate(network.projections):
        saved: dict[str, Any] = {
            "parameters": parameters(f"projection{number}", projection.parameters)
        }
        if projection.picks is not None:
            saved["picks"] = _entry(archive, f"projection{number}/picks", projection.picks)
        projections.append(replace(projection, learned={}, **saved))
    return Network(populations, projections)


def _lies_as_saved(archive: Archive, board: Board) -> bool:
    header, options = archive.header, board.options
    arrays = layout(board.mapping)
    return (
        set(header["effects"]) == options.effects
        and header["timestep"] == options.timestep
        and all(np.array_equal(archive.arrays.get(k, ()), array) for k, array in arrays.items())
    )


def _has_the_same_biases(archive: Archive, board: Board) -> bool:
    """A file of the first release has others."""
    images = enumerate(board.mapping.images)
    own = {f"core{core}/biases/{name}" for core, image in images for name in image.biases}
    return own == {name for name in archive.arrays if "/biases/" in name}


def _on_as_many_chips(archive: Archive, board: Board) -> Board | None:
    """The network as it lies in a file that spends more chips on saving synapses, if it is one."""
    options = board.options
    chips = sum(name.endswith("/cells") for name in archive.arrays) // board.chip.cores
    if not options.synapse_loss or options.chips or chips <= board.mapping.n_chips:
        return None
    roomy = Board(board.network, board.chip, replace(options, chips=chips))
    roomy.calibration = board.calibration
    return roomy if _lies_as_saved(archive, roomy) else None


def _as_it_had_grown(archive: Archive, board: Board) -> Board | None:
    """The network as it lies in the file, where changes or an earlier release have left it."""
    header, options, fresh = archive.header, board.options, board.mapping
    if set(header["effects"]) != options.effects or header["timestep"] != options.timestep:
        return None
    n_cores = sum(name.endswith("/cells") for name in archive.arrays)
    if not fresh.images or n_cores > (options.chips or n_cores) * board.chip.cores:
        return None
    images = [_saved_image(archive, f"core{core}/", fresh.images[0]) for core in range(n_cores)]
    cores, slots = (
        [
            _entry(archive, f"projection{n}/{name}", own.astype(np.int32))
            for n, own in enumerate(places.values())
        ]
        for name, places in (("core", fresh.core), ("slot", fresh.slot))
    )
    seated = np.concatenate([image.cells[image.cells != NO_CELL] for image in images])
    is_whole = options.synapse_loss or not any(NO_ROOM in some for some in cores)
    neurons = np.flatnonzero(board.network.cells_are_neurons())
    if not is_whole or not np.array_equal(np.sort(seated), neurons):
        return None
    grown = Board(board.network, board.chip, options)
    grown.layout, grown.calibration = LastLayout(images, cores, slots), board.calibration
    return grown if _lies_as_saved(archive, grown) else None


def _saved_image(archive: Archive, prefix: str, like: Image) -> Image:
    """As much of it as says where things lie."""
    own = {k.removeprefix(prefix): v for k, v in archive.arrays.items() if k.startswith(prefix)}
    image = Image(own["cells"].astype(np.int64), like.width, like.timestep)
    image.routes = EventRoutes(*(own[f"routes/{name}"] for name in EventRoutes._fields))
    image.registers = {
        k: replace(r, values=own[f"registers/{k}"]) for k, r in like.registers.items()
    }
    image.biases = {k.partition("/")[2]: v for k, v in own.items() if k.startswith("biases/")}
    image.chosen = image.biases
    return image


def _writes(archive: Archive, board: Board, *, in_place: bool) -> tuple[_Writes, list[str]]:
    """What makes the registers those of the file, and the registers for which that is not done."""
    writes: _Writes = {}
    for core, image in enumerate(board.mapping.images):
        for name, register in image.registers.items():
            entry, own = f"core{core}/registers/{name}", register.values
            if not in_place and not (
                register.trims and np.shape(archive.arrays.get(entry, ())) == own.shape
            ):
                continue
            values = _entry(archive, entry, own)
            if archive.arrays[entry].max(initial=0) >> register.bits:
                raise ValueError(f"{entry} is out of range")
            where = np.zeros(own.shape, dtype=bool)
            if (mask := f"core{core}/written/{name}") in archive.arrays:
                where = _entry(archive, mask, where)
            # Without that effect, registers only approximate the weights. The first release left
            # the adaptation bit clear for a neuron that adapts with its neighbours.
            if "weights" in board.options.effects and name != "adaptation":
                where |= values != own
            if where.any():
                writes[core, name] = (where, values)
    done = {name for _, name in writes}
    return writes, [name for name in _names_under(archive, "written") if name not in done]


def _names_under(archive: Archive, folder: str) -> list[str]:
    return sorted({name.rpartition("/")[2] for name in archive.arrays if f"/{folder}/" in name})


def _biases(archive: Archive, board: Board) -> _Writes:
    """What makes the biases those of the file. One that the chip cannot have stays as mapped."""
    writes: _Writes = {}
    rules = board.chip.bias_rules(board.options)
    for core, image in enumerate(board.mapping.images):
        saved, own = {}, biases_of(image)
        for entry, like in analog_values(image).items():
            kind, _, name = entry.partition("/")
            if f"core{core}/{entry}" in archive.arrays:
                name = OF_SYNAPSES * (kind == "settings") + name
                saved[name] = _entry(archive, f"core{core}/{entry}", like)
        for name, values in saved.items():
            where = differs(values, own[name])
            if (mask := f"core{core}/written_biases/{name}") in archive.arrays:
                where |= _entry(archive, mask, where)
            where &= possible(name, saved, rules.get(name, BiasRule()))
            if where.any():
                writes[core, name] = (where, values)
    return writes
