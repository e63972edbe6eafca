"""MNIST and Yin-Yang, and how their samples become spikes."""

import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch


class Samples(NamedTuple):
    values: torch.Tensor  # [sample, feature], from 0 to 1
    labels: torch.Tensor


def read_idx(folder, name):
    """One of MNIST's four files, gzipped or not."""
    paths = [Path(folder, name + suffix) for suffix in ("", ".gz")]
    path = next((path for path in paths if path.is_file()), None)
    if path is None:
        raise SystemExit(f"There is no {name} or {name}.gz in {folder}.")
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    shape = np.frombuffer(content, ">u4", content[3], offset=4)
    return torch.tensor(np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape)).reshape(shape))


def mnist(folder):
    """The training and test set. As in Cramer et al. (2022), the middle 24×24 become 16×16."""
    sets = []
    for part in ("train", "t10k"):
        pictures = read_idx(folder, f"{part}-images-idx3-ubyte")[:, None, 2:-2, 2:-2] / 255
        small = torch.nn.functional.interpolate(pictures, size=16, mode="bilinear", antialias=True)
        sets.append(Samples(small.flatten(1), read_idx(folder, f"{part}-labels-idx1-ubyte").long()))
    return sets
