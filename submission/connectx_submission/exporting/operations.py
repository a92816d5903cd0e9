"""PyTorch's core operations in NumPy, by their ATen names. Exported models carry a copy of this."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def _windows(
    x: Any, kernel: Any, stride: Any, padding: Any, dilation: Any, fill: float, ceil_mode: bool = False
) -> Any:
    """Get an array of (batch, channels, *output, *kernel)."""
    sides = x.ndim - 2
    kernel, stride, padding, dilation = (
        np.broadcast_to(each, sides) for each in (kernel, stride or kernel, padding, dilation)
    )
    # With `ceil_mode` a last window may hang over the end, if it starts inside.
    room = x.shape[2:] + 2 * padding - (kernel - 1) * dilation - 1
    overhang = ceil_mode * (-room % stride) * (room + -room % stride < x.shape[2:] + padding)
    x = np.pad(x, [(0, 0), (0, 0), *zip(padding, padding, strict=True)], constant_values=fill)
    if np.any(overhang):  # Which an average never counts.
        x = np.pad(x, [(0, 0), (0, 0), *((0, each) for each in overhang)], constant_values=min(fill, 0))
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


def instance_norm(x: Any, weight: Any, bias: Any, _: bool, __: float, epsilon: float) -> Any:
    """PyTorch writes it as a batch norm without statistics, of a batch of one."""
    others = (0, *range(2, x.ndim))
    return batch_norm(x, weight, bias, x.mean(others), x.var(others), 0.0, epsilon)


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
    return [_windows(x, kernel, stride, padding, dilation, -np.inf, ceil_mode).max((-2, -1))]


def average_pool(
    x: Any,
    kernel: Any,
    stride: Any = (),
    padding: Any = 0,
    ceil_mode: bool = False,
    count_padding: bool = True,
) -> Any:
    counts = _windows(np.ones_like(x), kernel, stride, padding, 1, int(count_padding), ceil_mode).sum(
        (-2, -1)
    )
    return _windows(x, kernel, stride, padding, 1, 0, ceil_mode).sum((-2, -1)) / counts


def _adaptive_pool(x: Any, size: Any, reduce: Any) -> Any:
    for axis, parts in zip((-2, -1), size, strict=True):
        length = x.shape[axis]
        spans = [
            range(part * length // parts, math.ceil((part + 1) * length / parts)) for part in range(parts)
        ]
        x = np.stack([reduce(x.take(span, axis), axis) for span in spans], axis)
    return x


def log_softmax(x: Any, axis: int, _: bool) -> Any:
    shifted = x - x.max(axis, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis, keepdims=True))


def sigmoid(x: Any) -> Any:
    small = np.exp(-np.abs(x))  # Which keeps the far tail apart from zero.
    return np.where(x >= 0, 1, small) / (1 + small)


def vector_norm(x: Any, order: float = 2, axes: Any = None, keep: bool = False, dtype: Any = None) -> Any:
    size = np.abs(x)
    if math.isinf(order):
        return _reduction(np.max if order > 0 else np.min)(size, axes, keep)
    total = _reduction(np.sum)
    return total(size**order, axes, keep) ** (1 / order) if order else total(size != 0, axes, keep)


def gelu(x: Any, approximate: str = "none") -> Any:
    if approximate == "tanh":
        return x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3))) / 2
    return x * (1 + np.vectorize(math.erf)(x / math.sqrt(2))) / 2


def pad(x: Any, amounts: Any, value: float = 0) -> Any:
    pairs = list(zip(amounts[::2], amounts[1::2], strict=True))[::-1]
    pairs = [(0, 0)] * (x.ndim - len(pairs)) + pairs
    padded = np.pad(x, np.maximum(pairs, 0), constant_values=value)
    return padded[tuple(slice(max(-before, 0), min(after, 0) or None) for before, after in pairs)]


def _reduction(reduce: Any) -> Callable[..., Any]:
    return lambda x, axes=None, keep=False, dtype=None: reduce(
        np.asarray(x, dtype), None if axes in (None, []) else tuple(np.atleast_1d(axes)), keepdims=keep
    )


def _along(x: Any, axis: int, index: Any) -> Any:
    return x[(slice(None),) * (axis % x.ndim) + (index,)]


def _extreme(value: Any, index: Any) -> Callable[..., Any]:
    return lambda x, axis=None, keep=False: (
        value(x) if axis is None else [each(x, axis, keepdims=keep) for each in (value, index)]
    )


def _indices(given: Any) -> tuple[Any, ...]:
    return tuple(slice(None) if index is None else index for index in given)


def index_put(x: Any, indices: Any, values: Any, accumulate: bool = False) -> Any:
    result = x.copy()
    if accumulate:
        np.add.at(result, _indices(indices), values)
    else:
        result[_indices(indices)] = values
    return result


def _places(axis: int, indices: Any) -> tuple[Any, ...]:
    """Unlike NumPy's, an index that is smaller than the array is not broadcast."""
    places = list(np.indices(indices.shape, sparse=True))
    places[axis] = indices
    return tuple(places)


def scatter(x: Any, axis: int, indices: Any, values: Any, accumulate: bool = False) -> Any:
    values = values[tuple(map(slice, indices.shape))] if np.ndim(values) else values
    return index_put(x, _places(axis, indices), values, accumulate)


def _replaced(x: Any, axis: int, index: Any, values: Any) -> Any:
    return index_put(x, [None] * (axis % x.ndim) + [index], values)


def divide(x: Any, y: Any, rounding_mode: str | None = None) -> Any:
    if rounding_mode is None:
        return x / y
    return x // y if rounding_mode == "floor" else np.trunc(x / y).astype(np.result_type(x, y))


OPERATIONS: dict[str, Callable[..., Any]] = {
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
    "relu": lambda x: np.maximum(x, 0),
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
    "remainder": np.mod,
    "reciprocal": lambda x: 1 / x,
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
    "cumsum": lambda x, axis, dtype=None: np.cumsum(np.asarray(x, dtype), axis),
    **{
        name: getattr(np, name)
        for name in ("fmod", "floor", "ceil", "round", "trunc", "sign", "sin", "cos", "isnan", "isinf")
    },
    **{
        f"{kind}_{name}": getattr(np, f"{kind}_{name}")
        for kind in ("logical", "bitwise")
        for name in ("and", "or", "xor", "not")
    },
    "arange": lambda *bounds, dtype=None: np.arange(*bounds, dtype=dtype),
    "full": lambda shape, value, dtype=None: np.full(
        shape, value, dtype or (np.float32 if isinstance(value, float) else None)
    ),
    "empty": lambda shape, dtype="float32": np.zeros(shape, dtype),
    "pow": np.float_power,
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
    "cat": lambda parts, axis=0: np.concatenate([each for each in parts if each.shape != (0,)], axis),
    "flip": np.flip,
    "constant_pad_nd": pad,
    "repeat": np.tile,
    "index": lambda x, indices: x[_indices(indices)],
    "index_select": lambda x, axis, indices: x.take(indices, axis),
    "gather": lambda x, axis, indices, sparse_grad=False: x[_places(axis, indices)],
    "scatter_add": lambda *arguments: scatter(*arguments, accumulate=True),  # type: ignore[misc]
    "index_put": index_put,
    "scatter": scatter,
    "select_scatter": lambda x, values, axis, index: _replaced(x, axis, index, values),
    "slice_scatter": lambda x, values, axis=0, start=None, end=None, step=1: _replaced(
        x, axis, slice(start, end, step), values
    ),
    "copy": lambda x, values, *_: np.broadcast_to(values, x.shape).astype(x.dtype),
    "diagonal": np.diagonal,
    "select": _along,
    "slice": lambda x, axis=0, start=None, end=None, step=1: _along(x, axis, slice(start, end, step)),
    "split_with_sizes": lambda x, sizes, axis=0: np.split(x, np.cumsum(sizes)[:-1], axis),
    "getitem": lambda results, index: results[index],
    "_to_copy": lambda x, dtype=None: x.astype({"bfloat16": "float32", None: x.dtype}.get(dtype, dtype)),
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
    result = OPERATIONS[step["operation"]](*resolved(step["arguments"]), **keywords)
    values[step["name"]] = np.asarray(result, step["type"]) if "type" in step else result
