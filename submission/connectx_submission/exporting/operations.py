"""PyTorch's core operations in NumPy, by their ATen names. Exported models carry a copy of this."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def _windows(x: Any, kernel: Any, stride: Any, padding: Any, dilation: Any, fill: float) -> Any:
    """Get an array of (batch, channels, *output, *kernel)."""
    sides = x.ndim - 2
    kernel, stride, padding, dilation = (
        np.broadcast_to(each, sides) for each in (kernel, stride or kernel, padding, dilation)
    )
    x = np.pad(x, [(0, 0), (0, 0), *((pad, pad) for pad in padding)], constant_values=fill)
    view: Any = np.lib.stride_tricks.sliding_window_view
    windows = view(x, (kernel - 1) * dilation + 1, tuple(range(2, x.ndim)))
    return windows[(..., *(slice(None, None, step) for step in (*stride, *dilation)))]


def _per_channel(values: Any, x: Any, default: float) -> Any:
    return default if values is None else values.reshape(-1, *[1] * (x.ndim - 2))


def convolution(
    x: Any,
    weight: Any,
    bias: Any,
    stride: Any,
    padding: Any,
    dilation: Any,
    transposed: bool,
    _: Any,
    groups: int,
) -> Any:
    if transposed:
        raise NotImplementedError
    windows = _windows(x, weight.shape[2:], stride, padding, dilation, 0)
    summed = ([1, *range(x.ndim, windows.ndim)], list(range(1, weight.ndim)))
    pairs = zip(np.split(windows, groups, 1), np.split(weight, groups), strict=True)
    result = np.moveaxis(
        np.concatenate([np.tensordot(part, filters, summed) for part, filters in pairs], -1), -1, 1
    )
    return result + _per_channel(bias, result, 0)


def batch_norm(x: Any, weight: Any, bias: Any, mean: Any, variance: Any, _: float, epsilon: float) -> Any:
    normal = (x - _per_channel(mean, x, 0)) / np.sqrt(_per_channel(variance, x, 1) + epsilon)
    return [normal * _per_channel(weight, x, 1) + _per_channel(bias, x, 0)]


def _standardised(x: Any, groups: int, epsilon: float) -> Any:
    rows = x.reshape(groups, -1)
    return ((rows - rows.mean(1, keepdims=True)) / np.sqrt(rows.var(1, keepdims=True) + epsilon)).reshape(
        x.shape
    )


def layer_norm(x: Any, shape: Any, weight: Any, bias: Any, epsilon: float) -> Any:
    normal = _standardised(x, x.size // math.prod(shape), epsilon)
    return [normal * (1 if weight is None else weight) + (0 if bias is None else bias)]


def group_norm(
    x: Any, weight: Any, bias: Any, batch: int, _: int, __: int, groups: int, epsilon: float
) -> Any:
    return [_standardised(x, batch * groups, epsilon) * _per_channel(weight, x, 1) + _per_channel(bias, x, 0)]


def max_pool(
    x: Any, kernel: Any, stride: Any = (), padding: Any = 0, dilation: Any = 1, ceil_mode: bool = False
) -> Any:
    if ceil_mode:
        raise NotImplementedError
    return [_windows(x, kernel, stride, padding, dilation, -np.inf).max((-2, -1))]


def average_pool(
    x: Any,
    kernel: Any,
    stride: Any = (),
    padding: Any = 0,
    ceil_mode: bool = False,
    count_padding: bool = True,
) -> Any:
    if ceil_mode:
        raise NotImplementedError
    counts = _windows(np.ones_like(x), kernel, stride, padding, 1, count_padding).sum((-2, -1))
    return _windows(x, kernel, stride, padding, 1, 0).sum((-2, -1)) / counts


def adaptive_average_pool(x: Any, size: Any) -> Any:
    for axis, parts in zip((-2, -1), size, strict=True):
        length = x.shape[axis]
        spans = [
            range(part * length // parts, math.ceil((part + 1) * length / parts)) for part in range(parts)
        ]
        x = np.stack([x.take(span, axis).mean(axis) for span in spans], axis)
    return x


def log_softmax(x: Any, axis: int, _: bool) -> Any:
    shifted = x - x.max(axis, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis, keepdims=True))


def gelu(x: Any, approximate: str = "none") -> Any:
    if approximate == "tanh":
        return x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3))) / 2
    return x * (1 + np.vectorize(math.erf)(x / math.sqrt(2))) / 2


def pad(x: Any, amounts: Any, value: float = 0) -> Any:
    pairs = list(zip(amounts[::2], amounts[1::2], strict=True))[::-1]
    return np.pad(x, [(0, 0)] * (x.ndim - len(pairs)) + pairs, constant_values=value)


def _reduction(reduce: Any) -> Callable[..., Any]:
    return lambda x, axes=None, keep=False, dtype=None: reduce(
        x, tuple(axes) if axes else None, keepdims=keep
    )


def _along(x: Any, axis: int, index: Any) -> Any:
    return x[(slice(None),) * (axis % x.ndim) + (index,)]


OPERATIONS: dict[str, Callable[..., Any]] = {
    "convolution": convolution,
    "_native_batch_norm_legit_no_training": batch_norm,
    "native_layer_norm": layer_norm,
    "native_group_norm": group_norm,
    "max_pool2d_with_indices": max_pool,
    "avg_pool2d": average_pool,
    "_adaptive_avg_pool2d": adaptive_average_pool,
    "addmm": lambda bias, x, weight, beta=1, alpha=1: beta * bias + alpha * (x @ weight),
    "mm": np.matmul,
    "bmm": np.matmul,
    "embedding": lambda table, indices, *_: table[indices],
    # Activations
    "relu": lambda x: np.maximum(x, 0),
    "leaky_relu": lambda x, slope=0.01: np.where(x > 0, x, x * slope),
    "elu": lambda x, alpha=1, scale=1, inner=1: (
        scale * np.where(x > 0, x, alpha * np.expm1(np.minimum(x, 0) * inner))
    ),
    "gelu": gelu,
    "sigmoid": lambda x: (1 + np.tanh(x / 2)) / 2,
    "hardtanh": lambda x, low=-1, high=1: np.clip(x, low, high),
    "clamp": lambda x, low=None, high=None: np.clip(x, low, high),
    "_log_softmax": log_softmax,
    "_softmax": lambda *arguments: np.exp(log_softmax(*arguments)),
    # Arithmetic
    "add": lambda x, y, alpha=1: x + alpha * y,
    "sub": lambda x, y, alpha=1: x - alpha * y,
    "mul": np.multiply,
    "div": lambda x, y: x / y,
    "pow": np.power,
    "neg": np.negative,
    **{
        name: getattr(np, name)
        for name in ("tanh", "exp", "expm1", "log", "log1p", "sqrt", "abs", "maximum", "minimum", "where")
    },
    "eq": np.equal,
    "ne": np.not_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "lt": np.less,
    "le": np.less_equal,
    **{name: _reduction(getattr(np, name)) for name in ("mean", "sum", "amax", "amin")},
    "scalar_tensor": lambda value, dtype=None: np.asarray(value, dtype),
    "full_like": lambda x, value, dtype=None: np.full_like(x, value, dtype),
    # Shapes
    "view": np.reshape,
    "permute": np.transpose,
    "unsqueeze": np.expand_dims,
    "squeeze": lambda x, axes: x.squeeze(tuple(axis for axis in axes if x.shape[axis] == 1)),
    "expand": lambda x, shape: np.broadcast_to(x, np.broadcast_shapes(x.shape, np.abs(shape))),
    "cat": np.concatenate,
    "flip": np.flip,
    "constant_pad_nd": pad,
    "select": _along,
    "slice": lambda x, axis=0, start=None, end=None, step=1: _along(x, axis, slice(start, end, step)),
    "split_with_sizes": lambda x, sizes, axis=0: np.split(x, np.cumsum(sizes)[:-1], axis),
    "getitem": lambda results, index: results[index],
    "_to_copy": lambda x, dtype=None: x.astype(dtype or x.dtype),
    "clone": lambda x: x,
    "alias": lambda x: x,
}


def run_step(step: dict[str, Any], values: dict[str, Any]) -> None:
    """Compute one value of a graph. Among its arguments, {"value": name} stands for an earlier one."""

    def resolved(argument: Any) -> Any:
        if isinstance(argument, list):
            return [resolved(item) for item in argument]
        return values[argument["value"]] if isinstance(argument, dict) else argument

    keywords = {name: resolved(argument) for name, argument in step["keywords"].items()}
    values[step["name"]] = OPERATIONS[step["operation"]](*resolved(step["arguments"]), **keywords)
