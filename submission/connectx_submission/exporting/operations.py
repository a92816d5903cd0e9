"""PyTorch's core operations in NumPy, and running one step of a graph. Exported models carry a copy of this.

OPERATIONS has them by their ATen names. Each takes ATen's arguments in ATen's order, so an argument that
makes no difference here is called `_`. Where ATen returns several tensors, the result is a list of the first
few. An input `x` of a layer is (batch, channels, *sides).
"""

# NumPy's own annotations lose the type of most results.
# mypy: disable-error-code="no-any-return"

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Tensor = np.ndarray[Any, Any]
Sizes = Sequence[int]
Operation = Callable[..., Any]
Index = Tensor | slice | int | None


class Step(TypedDict):
    """One call in a graph, as JSON. Among its arguments, {"value": name} stands for an earlier result."""

    name: str  # Of its result.
    operation: str
    arguments: list[object]
    keywords: dict[str, object]
    type: NotRequired[str]  # Of its result, if that is one tensor.


def run_step(step: Step, values: dict[str, Tensor]) -> None:
    """Compute a step's result, and add it to the values."""

    def resolved(argument: object) -> object:
        if isinstance(argument, list):
            return list(map(resolved, argument))
        return values[argument["value"]] if isinstance(argument, dict) else argument

    keywords = {name: resolved(argument) for name, argument in step["keywords"].items()}
    result = OPERATIONS[step["operation"]](*map(resolved, step["arguments"]), **keywords)
    values[step["name"]] = np.asarray(result, step["type"]) if "type" in step else result


def _windows(
    x: Tensor,
    kernel: Sizes,
    strides: Sizes,
    padding: Sizes,
    dilation: Sizes,
    fill: float,
    ceil_mode: bool = False,
) -> Tensor:
    """Return what a sliding kernel sees, as (batch, channels, *output, *kernel). One size may serve all."""
    size, stride, pad, gap = (
        np.broadcast_to(each, x.ndim - 2) for each in (kernel, strides or kernel, padding, dilation)
    )
    reach = (size - 1) * gap + 1
    # With `ceil_mode` a last window may hang over the end, if it starts inside. An average never counts that.
    room = x.shape[2:] + 2 * pad - reach
    missing = -room % stride
    overhang = np.where(ceil_mode & (room + missing < x.shape[2:] + pad), missing, 0)
    x = np.pad(x, [(0, 0), (0, 0), *zip(pad, pad, strict=True)], constant_values=fill)
    if overhang.any():
        x = np.pad(x, [(0, 0), (0, 0), *((0, each) for each in overhang)], constant_values=min(fill, 0))
    windows = sliding_window_view(x, reach, tuple(range(2, x.ndim)))
    return windows[(..., *(slice(None, None, step) for step in (*stride, *gap)))]  # type: ignore[arg-type]


def _scale_and_shift(x: Tensor, weight: Tensor | None, bias: Tensor | None) -> Tensor:
    """Apply a weight and a bias of (channels,), each if there is one."""
    if weight is not None:
        x = x * _per_channel(weight, x)
    return x if bias is None else x + _per_channel(bias, x)


def _per_channel(values: Tensor, x: Tensor) -> Tensor:
    """Shape values of (channels,) so that they broadcast over `x`."""
    return values.reshape(-1, *[1] * (x.ndim - 2))


def convolution(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    stride: Sizes,
    padding: Sizes,
    dilation: Sizes,
    transposed: bool,
    _: Sizes,
    groups: int,
) -> Tensor:
    """Convolve with a `weight` of (out channels, channels of a group, *kernel)."""
    if transposed:
        raise NotImplementedError
    windows = _windows(x, weight.shape[2:], stride, padding, dilation, 0)
    summed_axes = ([1, *range(x.ndim, windows.ndim)], range(1, weight.ndim))
    pairs = zip(np.split(windows, groups, 1), np.split(weight, groups), strict=True)
    channels_last = np.concatenate([np.tensordot(part, filters, summed_axes) for part, filters in pairs], -1)
    return _scale_and_shift(np.moveaxis(channels_last, -1, 1), None, bias)


def batch_norm(
    x: Tensor, weight: Tensor, bias: Tensor, mean: Tensor, variance: Tensor, _: float, epsilon: float
) -> list[Tensor]:
    normal = (x - _per_channel(mean, x)) / np.sqrt(_per_channel(variance, x) + epsilon)
    return [_scale_and_shift(normal, weight, bias)]


def instance_norm(
    x: Tensor, weight: Tensor, bias: Tensor, _: bool, __: float, epsilon: float
) -> list[Tensor]:
    """Normalise each channel by its own statistics. PyTorch has folded the batch into the channels."""
    other_axes = (0, *range(2, x.ndim))
    return batch_norm(x, weight, bias, x.mean(other_axes), x.var(other_axes), 0.0, epsilon)


def _standardised(x: Tensor, groups: int, epsilon: float) -> Tensor:
    """Cut `x` into so many equal runs, and give each the mean 0 and the variance 1."""
    rows = x.reshape(groups, -1)
    normal = (rows - rows.mean(1, keepdims=True)) / np.sqrt(rows.var(1, keepdims=True) + epsilon)
    return normal.reshape(x.shape)


def layer_norm(
    x: Tensor, shape: Sizes, weight: Tensor | None, bias: Tensor | None, epsilon: float
) -> list[Tensor]:
    normal = _standardised(x, x.size // math.prod(shape), epsilon)
    return [normal * (1 if weight is None else weight) + (0 if bias is None else bias)]


def group_norm(
    x: Tensor, weight: Tensor, bias: Tensor, batch: int, _: int, __: int, groups: int, epsilon: float
) -> list[Tensor]:
    return [_scale_and_shift(_standardised(x, batch * groups, epsilon), weight, bias)]


def max_pool(
    x: Tensor,
    kernel: Sizes,
    stride: Sizes = (),
    padding: Sizes = (0,),
    dilation: Sizes = (1,),
    ceil_mode: bool = False,
) -> list[Tensor]:
    return [_windows(x, kernel, stride, padding, dilation, -np.inf, ceil_mode).max((-2, -1))]


def average_pool(
    x: Tensor,
    kernel: Sizes,
    stride: Sizes = (),
    padding: Sizes = (0,),
    ceil_mode: bool = False,
    count_padding: bool = True,
) -> Tensor:
    """Average each window over its cells, among which the padding may count."""

    def summed(values: Tensor, fill: float) -> Tensor:
        return _windows(values, kernel, stride, padding, [1], fill, ceil_mode).sum((-2, -1))

    return summed(x, 0) / summed(np.ones_like(x), count_padding)


def _adaptive_pool(x: Tensor, size: Sizes, reduce: Operation) -> Tensor:
    """Reduce the last two axes to `size`, one after the other, in parts that may overlap."""
    for axis, parts in zip((-2, -1), size, strict=True):
        length = x.shape[axis]
        spans = [
            range(part * length // parts, math.ceil((part + 1) * length / parts)) for part in range(parts)
        ]
        x = np.stack([reduce(x.take(span, axis), axis) for span in spans], axis)
    return x


def log_softmax(x: Tensor, axis: int, _: bool) -> Tensor:
    shifted = x - x.max(axis, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis, keepdims=True))


def sigmoid(x: Tensor) -> Tensor:
    small = np.exp(-np.abs(x))  # Which keeps the far tail apart from zero.
    return np.where(x >= 0, 1, small) / (1 + small)


def vector_norm(
    x: Tensor, order: float = 2, axes: Sizes | None = None, keep: bool = False, dtype: object = None
) -> Tensor:
    """Return the norm of any order. That of order 0 counts what is not zero."""
    size = np.abs(x)
    if math.isinf(order):
        return _reduction(np.max if order > 0 else np.min)(size, axes, keep)
    total = _reduction(np.sum)
    return total(size**order, axes, keep) ** (1 / order) if order else total(size != 0, axes, keep)


def gelu(x: Tensor, approximate: str = "none") -> Tensor:
    if approximate == "tanh":
        return x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3))) / 2
    return x * (1 + np.vectorize(math.erf)(x / math.sqrt(2))) / 2


def pad(x: Tensor, amounts: Sizes, value: float = 0) -> Tensor:
    """Pad by pairs of amounts before and after, from the last axis on. A negative amount cuts off."""
    pairs = np.zeros((x.ndim, 2), int)
    pairs[::-1].flat[: len(amounts)] = amounts
    padded = np.pad(x, pairs.clip(min=0), constant_values=value)
    return padded[tuple(slice(-before, after or None) for before, after in pairs.clip(max=0))]


def _reduction(reduce: Operation) -> Operation:
    """Give a NumPy reduction ATen's arguments, in which no axes mean all of them."""
    return lambda x, axes=None, keep=False, dtype=None: reduce(
        np.asarray(x, dtype), None if axes in (None, []) else tuple(np.atleast_1d(axes)), keepdims=keep
    )


def _extreme(value: Operation, index: Operation) -> Operation:
    """Make `max` or `min`, which along an axis also return where the extreme is."""
    return lambda x, axis=None, keep=False: (
        value(x) if axis is None else [each(x, axis, keepdims=keep) for each in (value, index)]
    )


def _indices(given: Sequence[Index]) -> tuple[Index, ...]:
    """Convert ATen's indices, in which None takes a whole axis."""
    return tuple(slice(None) if index is None else index for index in given)


def _along(x: Tensor, axis: int, index: Index) -> tuple[Index, ...]:
    """Return the indices that apply one index to one axis of `x`."""
    return (*[slice(None)] * (axis % x.ndim), index)


def _places(axis: int, indices: Tensor) -> tuple[Index, ...]:
    """Return the indices of `gather` and `scatter`. Unlike NumPy's, a smaller index is not broadcast."""
    places: list[Index] = list(np.indices(indices.shape, sparse=True))
    places[axis] = indices
    return tuple(places)


def index_put(x: Tensor, indices: Sequence[Index], values: Tensor, accumulate: bool = False) -> Tensor:
    """Return a copy with values written at some indices, or added there."""
    result = x.copy()
    if accumulate:
        np.add.at(result, _indices(indices), values)  # type: ignore[arg-type]
    else:
        result[_indices(indices)] = values
    return result


def scatter(x: Tensor, axis: int, indices: Tensor, values: Tensor, accumulate: bool = False) -> Tensor:
    if np.ndim(values):  # They may be larger than the indices.
        values = values[tuple(map(slice, indices.shape))]
    return index_put(x, _places(axis, indices), values, accumulate)


def divide(x: Tensor, y: Tensor, rounding_mode: str | None = None) -> Tensor:
    if rounding_mode is None:
        return x / y
    return x // y if rounding_mode == "floor" else np.trunc(x / y).astype(np.result_type(x, y))


_AS_IN_NUMPY = """
    abs arange bitwise_and bitwise_not bitwise_or bitwise_xor ceil cos cumsum diagonal exp expm1 flip floor
    fmod full_like isinf isnan log log1p logical_and logical_not logical_or logical_xor maximum minimum
    remainder round sign sin sqrt tanh trunc where
"""
OPERATIONS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    # Layers
    "convolution": convolution,
    "_native_batch_norm_legit_no_training": batch_norm,
    "native_layer_norm": layer_norm,
    "native_group_norm": group_norm,
    "max_pool2d_with_indices": max_pool,
    "avg_pool2d": average_pool,
    "_adaptive_avg_pool2d": lambda x, size: _adaptive_pool(x, size, np.mean),
    "adaptive_max_pool2d": lambda x, size: [_adaptive_pool(x, size, np.max)],
    "_native_batch_norm_legit": instance_norm,
    "linalg_vector_norm": vector_norm,
    "addmm": lambda bias, x, weight, beta=1, alpha=1: beta * bias + alpha * (x @ weight),
    "mm": np.matmul,
    "bmm": np.matmul,
    "embedding": lambda table, indices, *_: table[indices],
    # Activations
    "relu": partial(np.maximum, 0),
    "leaky_relu": lambda x, slope=0.01: np.where(x > 0, x, x * slope),
    "elu": lambda x, alpha=1, scale=1, inner=1: (
        scale * np.where(x > 0, x, alpha * np.expm1(np.minimum(x, 0) * inner))
    ),
    "gelu": gelu,
    "sigmoid": sigmoid,
    "hardtanh": lambda x, low=-1, high=1: np.clip(x, low, high),
    "clamp": lambda x, low=None, high=None: np.clip(x, low, high),
    "_log_softmax": log_softmax,
    "_softmax": lambda *arguments: np.exp(log_softmax(*arguments)),
    # Arithmetic
    "add": lambda x, y, alpha=1: x + alpha * y,
    "sub": lambda x, y, alpha=1: x - alpha * y,
    "mul": np.multiply,
    "div": divide,
    "reciprocal": partial(np.divide, 1),
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "erf": np.vectorize(math.erf),
    "max": _extreme(np.max, np.argmax),
    "min": _extreme(np.min, np.argmin),
    "argmax": lambda x, axis=None, keep=False: np.argmax(x, axis, keepdims=keep),
    "argmin": lambda x, axis=None, keep=False: np.argmin(x, axis, keepdims=keep),
    "any": lambda x, axes=None, keep=False: x if axes == [] else _reduction(np.any)(x, axes, keep),
    "var": lambda x, axes=None, correction=1, keepdim=False: x.var(
        tuple(axes) if axes else None, ddof=1 if correction is None else correction, keepdims=keepdim
    ),
    "scalar_tensor": np.asarray,
    "full": lambda shape, value, dtype=None: np.full(
        shape, value, dtype or (np.float32 if isinstance(value, float) else None)
    ),
    "empty": lambda shape, dtype="float32": np.zeros(shape, dtype),
    "pow": np.float_power,
    "neg": np.negative,
    "eq": np.equal,
    "ne": np.not_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "lt": np.less,
    "le": np.less_equal,
    **{name: _reduction(getattr(np, name)) for name in ("mean", "sum", "amax", "amin")},
    # Shapes
    "view": np.reshape,
    "permute": np.transpose,
    "unsqueeze": np.expand_dims,
    "squeeze": lambda x, axes: x.squeeze(tuple(axis for axis in axes if x.shape[axis] == 1)),
    "expand": lambda x, shape: np.broadcast_to(x, np.broadcast_shapes(x.shape, np.abs(shape))),
    "cat": lambda parts, axis=0: np.concatenate([each for each in parts if each.shape != (0,)], axis),
    "constant_pad_nd": pad,
    "repeat": np.tile,
    "index": lambda x, indices: x[_indices(indices)],
    "index_select": lambda x, axis, indices: x.take(indices, axis),
    "gather": lambda x, axis, indices, sparse_grad=False: x[_places(axis, indices)],
    "scatter_add": partial(scatter, accumulate=True),
    "index_put": index_put,
    "scatter": scatter,
    "select_scatter": lambda x, values, axis, index: index_put(x, _along(x, axis, index), values),
    "slice_scatter": lambda x, values, axis=0, start=None, end=None, step=1: index_put(
        x, _along(x, axis, slice(start, end, step)), values
    ),
    "copy": lambda x, values, *_: np.broadcast_to(values, x.shape).astype(x.dtype),
    "select": lambda x, axis, index: x[_along(x, axis, index)],
    "slice": lambda x, axis=0, start=None, end=None, step=1: x[_along(x, axis, slice(start, end, step))],
    "split_with_sizes": lambda x, sizes, axis=0: np.split(x, np.cumsum(sizes)[:-1], axis),
    "getitem": operator.getitem,
    "_to_copy": lambda x, dtype=None: x.astype({"bfloat16": "float32", None: x.dtype}.get(dtype, dtype)),
    "clone": np.asarray,
    "alias": np.asarray,
}
