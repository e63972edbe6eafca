"""Trains a NIR graph from PyTorch, with an emulated chip in the loop.

    module → folding → loop → bench → recordings → gradients → module

The parameters stay real numbers on the host. What the chip can store is decided in three files:
`biases.py` for its neurons, `fan_in.py` for which synapses exist, and `levels.py` for weights.
`nir_import` explains steps, layers and linear nodes. A *span* is the way from rest to threshold.
"""

from importlib.util import find_spec

if find_spec("torch") is None:
    raise ImportError("Training needs PyTorch. Install pynn-neuromorph with its extra `train`.")

from .module import ChipModule

__all__ = ["ChipModule"]
