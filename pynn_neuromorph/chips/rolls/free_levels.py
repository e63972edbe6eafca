"""Four free weights of each sign, which a saved file may hold though the chip has three biases.

Such a file opens with its weights as they were, and the report says so. They last until the script
sets others, or the user writes `weight_biases`.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..hardware.image import Image
from ..hardware.levels import fit_levels
from ..hardware.request import Request
from ..hardware.synapses import Note
from .levels import fits_exactly, levels_of, nearest_code

_NAME = "weight_levels"


def are_kept(image: Image) -> bool:
    present = image.biases["weight_biases"]
    is_untouched = np.array_equal(present, image.chosen.get("weight_biases", present))
    return _NAME in image.biases and is_untouched


def levels_in(image: Image) -> Floats:
    """[sign, code]"""
    return image.biases[_NAME] if are_kept(image) else levels_of(image.biases["weight_biases"])


def keep(image: Image, request: Request, slots: Ints, programmable: Bools) -> None:
    """Take over the free levels of the core's past, if they still serve the same weights."""
    past, connections = request.past, request.connections
    image.biases.pop(_NAME, None)
    if past is None or _NAME not in past.image.biases:
        return
    levels, weight = past.image.biases[_NAME], connections.weight
    users = [programmable & ~connections.inhibitory, programmable & connections.inhibitory]
    for own, mine in zip(levels, users):
        if not past.protected[mine].all() and not np.allclose(
            fit_levels(weight[mine], len(own)), own, rtol=1e-9, atol=0
        ):
            return
    image.biases[_NAME] = levels
    for own, mine in zip(levels, users):
        offsets = slots[mine] - image.width * image.n_neurons
        image["weight"].ravel()[offsets] = nearest_code(weight[mine], own)


def notes(images: list[Image]) -> list[Note]:
    kept = [own for image in images if are_kept(image) for own in image.biases[_NAME]]
    reason = "the loaded file's are kept, but the chip's three biases could not give them"
    note = Note("weight levels", "four free ones", "as saved", reason, "weights")
    return [] if all(map(fits_exactly, kept)) else [note]
