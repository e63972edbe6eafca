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


def yin_yang(path=None):
    """The set of Kriener et al., from a file with its points, or else drawn to its design."""
    if path is None:
        return [draw_yin_yang(5000, seed=0), draw_yin_yang(1000, seed=1)]
    arrays = np.load(path)
    return [
        Samples(torch.tensor(arrays[f"{part}_samples"][:, :2]).float(), torch.tensor(labels))
        for part, labels in ((part, arrays[f"{part}_labels"]) for part in ("train", "test"))
    ]


def yin_yang_class(points):
    """0 and 1 for the two halves of a disc that fills the unit square, and 2 for its dots."""
    left, right = ((points - torch.tensor([x, 0.5])).norm(dim=1) for x in (0.25, 0.75))
    is_upper = (left <= 0.25) | (points[:, 1] > 0.5) & (right > 0.25)
    return torch.where(torch.minimum(left, right) < 0.1, 2, is_upper.long())


def draw_yin_yang(count, seed):
    """A third of the points from each class."""
    points = torch.rand(20 * count, 2, generator=torch.Generator().manual_seed(seed))
    points = points[(points - 0.5).norm(dim=1) <= 0.5]
    labels = yin_yang_class(points)
    chosen = torch.cat([torch.where(labels == n)[0][: (count + n) // 3] for n in range(3)])
    return Samples(points[chosen], labels[chosen])


def latency_code(values, n_steps=24, dimmest=0.1):
    """Each input fires once, the brighter the earlier, as in Cramer et al. (2022)."""
    steps = ((1 - values) * (n_steps - 4)).long()  # the last steps are left to the network
    spikes = torch.zeros(len(values), n_steps, values.shape[1])
    return spikes.scatter_(1, steps[:, None], (values > dimmest).float()[:, None])


def rate_code(values, n_steps, top_rate=1.0):
    """Evenly spaced spikes, as [sample, step, input]. A value of 1 has `top_rate` a step."""
    so_far = values[:, None] * top_rate * torch.arange(n_steps + 1)[:, None]
    return so_far.add_(0.5).floor_().diff(dim=1)


def shrunk(values, side):
    pictures = values.view(-1, 1, 16, 16)
    small = torch.nn.functional.interpolate(pictures, size=side, mode="bilinear", antialias=True)
    return small.flatten(1)


def tuning_curves(points, count=16, width=1 / 6):
    """For each coordinate, `count` inputs that each prefer one value of it."""
    distances = (points[:, :, None] - torch.linspace(0, 1, count)).abs()
    return (1 - distances / width).clamp(min=0).flatten(1)
