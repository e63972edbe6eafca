"""The input address map of ROLLS. A synapse's address is its slot: 256·column + neuron."""

from typing import NamedTuple

from ..hardware.image import Image

_COLUMNS_PER_VIRTUAL_SYNAPSE = 4


class AddressMap(NamedTuple):
    """The first column of each part after the learning array, and the first broadcast address."""

    programmable: int  # 256 on the real chip
    virtual_excitatory: int  # 512
    virtual_inhibitory: int  # 516
    broadcast: int  # 133120, to which the column is added


def address_map(image: Image) -> AddressMap:
    virtual = 2 * image.width
    end = virtual + 2 * _COLUMNS_PER_VIRTUAL_SYNAPSE
    return AddressMap(
        image.width, virtual, virtual + _COLUMNS_PER_VIRTUAL_SYNAPSE, end * image.n_neurons
    )
