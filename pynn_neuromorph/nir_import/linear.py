"""The linear nodes as sparse matrices. A node's size is known before its matrix is made."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats
from .graph import Node, Shape, shapes_agree


@dataclass(frozen=True)
class LinearMap:
    """output = matrix() @ input + bias(), both flattened row by row."""

    shape: Shape  # of the output
    n_weights: int  # at most
    matrix: Callable[[], sparse.csr_array] | None = None  # None passes the input on
    bias: Callable[[], Floats] | None = None


def _unchanged(node: Node, shape: Shape) -> LinearMap:
    return LinearMap(shape, 0)


def _output(node: Node, shape: Shape) -> LinearMap:
    declared = node.declared_shape()
    if declared and not shapes_agree(declared, shape) and declared[-len(shape) :] != shape:
        raise node.mismatch(f"it is declared as {declared}", shape)
    return LinearMap(shape, 0)


def _flatten(node: Node, shape: Shape) -> LinearMap:
    first, last = (int(node.numbers(key).flat[0]) for key in ("start_dim", "end_dim"))
    first, last = (axis + len(shape) * (axis < 0) for axis in (first, last))
    if not 0 <= first <= last:  # the exporter has counted a batch axis, and all is flat already
        return LinearMap(shape, 0)
    flat = (*shape[:first], math.prod(shape[first : last + 1]), *shape[last + 1 :])
    if not (node.has_jax_layout and len(shape) == 3 and len(flat) == 1):
        return LinearMap(flat, 0)

    def channels_last() -> sparse.csr_array:
        order = np.moveaxis(np.arange(flat[0]).reshape(shape), 0, -1).ravel()
        return sparse.csr_array(sparse.identity(flat[0]))[order]

    return LinearMap(flat, flat[0], channels_last)


def _scale(node: Node, shape: Shape) -> LinearMap:
    return LinearMap(
        shape,
        math.prod(shape),
        lambda: sparse.csr_array(sparse.diags(node.each("scale", shape))),
    )


def _dense(node: Node, shape: Shape) -> LinearMap:
    """Axes of the weight before the last two each have a matrix of their own."""
    weight = node.numbers("weight")
    *stack, n_outputs, n_inputs = weight.shape
    if not shapes_agree((*stack, n_inputs), shape):
        raise node.mismatch(f"its weight of the shape {weight.shape} takes {n_inputs}", shape)
    blocks = weight.reshape(-1, n_outputs, n_inputs)
    output = (*stack, n_outputs)

    def matrix() -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([sparse.coo_array(block) for block in blocks]))

    def bias() -> Floats:
        return _bias(node, output).ravel()

    n_weights = int(np.count_nonzero(weight))
    return LinearMap(output, n_weights, matrix, bias if node.kind == "Affine" else None)


def _bias(node: Node, shape: Shape) -> Floats:
    if node.original.bias is None:
        return np.zeros(shape)
    bias = node.numbers("bias")
    if bias.size == math.prod(shape):
        return bias.reshape(shape)
    if bias.size != 1 and bias.shape != shape[-1:]:
        raise ValueError(f"{node} has outputs of the shape {shape}, but a bias of {bias.shape}.")
    return np.broadcast_to(bias.ravel(), shape)


@dataclass(frozen=True)
class _Window:
    """How a kernel slides over a picture, for each axis of the picture."""

    picture: Shape
    kernel: Shape
    stride: Shape
    dilation: Shape
    before: Shape  # the padding
    after: Shape

    def positions(self, node: Node) -> Shape:
        counts = tuple(
            (size + before + after - dilation * (kernel - 1) - 1) // stride + 1
            for size, kernel, stride, dilation, before, after in zip(*vars(self).values())
        )
        if min(counts) < 1:
            raise node.mismatch(f"its kernel of {self.kernel} does not fit into that", self.picture)
        return counts

    def matrix(self, node: Node, weight: Floats, groups: int) -> sparse.csr_array:
        """`weight` is [output channel, input channel within the group, *kernel]."""
        positions = self.positions(node)
        n_positions, n_pixels = math.prod(positions), math.prod(self.picture)
        channel, member, *offsets = np.nonzero(weight)
        # These are [weight, position]: the pixel that each weight meets at each position.
        pixel, inside = np.zeros((1, 1), dtype=np.int64), np.ones((1, 1), dtype=bool)
        for axis, position in enumerate(np.indices(positions).reshape(len(positions), 1, -1)):
            start = position * self.stride[axis] - self.before[axis]
            at = start + offsets[axis][:, None] * self.dilation[axis]
            inside = inside & (at >= 0) & (at < self.picture[axis])
            pixel = pixel * self.picture[axis] + at
        which, position = np.nonzero(inside)
        input_channel = channel // (len(weight) // groups) * weight.shape[1] + member
        rows = channel[which] * n_positions + position
        columns = input_channel[which] * n_pixels + pixel[inside]
        size = (len(weight) * n_positions, groups * weight.shape[1] * n_pixels)
        return sparse.csr_array((weight[weight != 0][which], (rows, columns)), size)


def _channels_and_picture(node: Node, shape: Shape, n_axes: int) -> tuple[int, Shape]:
    padded = (1, *shape)  # a picture may come without an axis for its one channel
    if len(shape) < n_axes or math.prod(padded[: -n_axes - 1]) != 1:
        raise node.mismatch(f"it takes channels of {n_axes}-dimensional pictures", shape)
    return padded[-n_axes - 1], shape[-n_axes:]


def _halves(padding: Sequence[int]) -> tuple[Shape, Shape]:
    """Before and after the picture. As in torch and JAX, an odd pixel goes to the end."""
    return tuple(n // 2 for n in padding), tuple(n - n // 2 for n in padding)


def _convolution(node: Node, shape: Shape) -> LinearMap:
    n_axes, weight = 1 if node.kind == "Conv1d" else 2, node.numbers("weight")
    (groups,) = node.whole_numbers("groups", 1, least=1)
    if weight.ndim != n_axes + 2 or len(weight) % groups:
        raise ValueError(f"{node} can't have a weight of {weight.shape} with groups={groups}.")
    channels, picture = _channels_and_picture(node, shape, n_axes)
    if channels != groups * weight.shape[1]:
        raise node.mismatch(f"its weight takes {groups * weight.shape[1]} channels", shape)
    if node.original.input_shape is not None:
        declared = node.whole_numbers("input_shape", n_axes, least=1)
        if declared != picture:
            raise node.mismatch(f"its input_shape is {declared}", shape)
    stride, dilation = (node.whole_numbers(key, n_axes, least=1) for key in ("stride", "dilation"))
    kernel, padding = weight.shape[2:], node.original.padding
    if isinstance(padding, str):
        total = [
            max((size - 1) // step * step + gap * (width - 1) + 1 - size, 0)
            for size, width, step, gap in zip(picture, kernel, stride, dilation)
        ]
        before, after = _halves(total if padding == "same" else [0] * n_axes)
    else:
        before = after = node.whole_numbers("padding", n_axes, least=0)
    window = _Window(picture, kernel, stride, dilation, before, after)
    positions = window.positions(node)
    return LinearMap(
        (len(weight), *positions),
        int(np.count_nonzero(weight)) * math.prod(positions),
        lambda: window.matrix(node, weight, groups),
        lambda: np.repeat(_bias(node, (len(weight),)), math.prod(positions)),
    )


def _pooling(node: Node, shape: Shape) -> LinearMap:
    """A convolution of each channel by itself. As in torch, an average counts the padding."""
    channels, picture = _channels_and_picture(node, shape, 2)
    kernel, stride = (node.whole_numbers(key, 2, least=1) for key in ("kernel_size", "stride"))
    padding = node.whole_numbers("padding", 2, least=0)
    before, after = _halves(padding) if node.has_jax_layout else (padding, padding)
    window = _Window(picture, kernel, stride, (1, 1), before, after)
    output = (channels, *window.positions(node))
    share = 1 / math.prod(kernel) if node.kind == "AvgPool2d" else 1.0
    return LinearMap(
        output,
        math.prod(output) * math.prod(kernel),
        lambda: window.matrix(node, np.full((channels, 1, *kernel), share), channels),
    )


# From a node and the shape that it gets. A delay changes no value, and the folding sees to it.
LINEAR_KINDS: dict[str, Callable[[Node, Shape], LinearMap]] = {
    **dict.fromkeys(("Affine", "Linear"), _dense),
    "Scale": _scale,
    **dict.fromkeys(("Conv1d", "Conv2d"), _convolution),
    **dict.fromkeys(("SumPool2d", "AvgPool2d"), _pooling),
    "Flatten": _flatten,
    **dict.fromkeys(("Delay", "Identity", "Port"), _unchanged),
    "Output": _output,
}
