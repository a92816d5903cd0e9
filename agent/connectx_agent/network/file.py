"""A network's weights, and their file. docs/learning.md gives the format."""

import hashlib
import itertools
import math
import pkgutil
import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.jit import ACTIVATION_TOP, ROW_LANES, SPARSE_OUTPUTS, Array
from connectx_agent.network.inputs import input_count, require_learnable
from connectx_agent.rules import STANDARD, Geometry, checked_geometry

HIDDEN = SPARSE_OUTPUTS
MAX_WIDTH = 1024
WEIGHT_SCALE = 512  # Of the second and third layer. Activations, and so the first layer, are in 255ths.
MAX_WEIGHT = 4.0  # Of a trained weight, so that no sum overflows.
SHIPPED_FILE = "6x7.cxnet"
_MAGIC, _NETWORK_VERSION = b"CXNET\x00", 1
_HEADER = struct.Struct("<6s5H")
_MAX_NETWORK_BYTES = 20_000_000


class Weights(NamedTuple):
    """Whole numbers. Each array has the network for the first player to move, then that for the second."""

    geometry: Geometry
    first: Array  # By input, then by output.
    first_bias: Array
    second: Array  # By output, then by input.
    second_bias: Array
    third: Array  # The outputs are the value's logit, and then one logit a column.
    third_bias: Array


def _layout(geometry: Geometry, width: int) -> list[tuple[tuple[int, ...], str]]:
    outputs = 1 + geometry.columns
    shapes = [
        (input_count(geometry), width),
        (width,),
        (HIDDEN, width),
        (HIDDEN,),
        (outputs, HIDDEN),
        (outputs,),
    ]
    return [
        ((2, *shape), kind)
        for shape, kind in zip(shapes, ("<i2", "<i2", "<i2", "<i4", "<i2", "<i4"), strict=True)
    ]


def encode_network(geometry: Geometry, layers: Sequence[Array]) -> bytes:
    """Round trained weights, given in the order and shapes of `Weights`, and write the file."""
    width = layers[0].shape[-1]
    scales = (ACTIVATION_TOP, ACTIVATION_TOP, *(WEIGHT_SCALE, WEIGHT_SCALE * ACTIVATION_TOP) * 2)
    arrays = [
        np.rint(layer * scale).astype(kind)
        for layer, scale, (_, kind) in zip(layers, scales, _layout(geometry, width), strict=True)
    ]
    content = _HEADER.pack(_MAGIC, _NETWORK_VERSION, *geometry, width) + b"".join(
        array.tobytes() for array in arrays
    )
    return content + hashlib.sha256(content).digest()


def no_weights(geometry: Geometry) -> Weights:
    """Get a network of width 0, for compiled code that needs one's type and will not run it."""
    return Weights(geometry, *(np.zeros(shape, kind) for shape, kind in _layout(geometry, 0)))


def is_network(data: bytes) -> bool:
    return data.startswith(_MAGIC)


@lru_cache(maxsize=4)
def decode_network(data: bytes, name: object = "the file") -> Weights:
    if not is_network(data):
        raise ConnectXError(f"{name} is not a network from `connectx train`")
    if len(data) < _HEADER.size:
        raise ConnectXError(f"{name} is damaged: it is cut short")
    _, version, rows, columns, inarow, width = _HEADER.unpack_from(data)
    if version != _NETWORK_VERSION:
        raise ConnectXError(f"{name} has format version {version}; this release reads {_NETWORK_VERSION}")
    if hashlib.sha256(data[:-32]).digest() != data[-32:]:
        raise ConnectXError(f"{name} is damaged or cut short: its checksum is wrong")
    geometry = checked_geometry(rows, columns, inarow)
    require_learnable(geometry)
    layout = _layout(geometry, width)
    starts = list(
        itertools.accumulate(
            (math.prod(shape) * int(kind[-1]) for shape, kind in layout), initial=_HEADER.size
        )
    )
    if not 0 < width <= MAX_WIDTH or width % ROW_LANES or starts[-1] != len(data) - 32:
        raise ConnectXError(f"{name} is damaged: its size does not fit its header")
    arrays = (
        np.frombuffer(data, kind, math.prod(shape), start).reshape(shape)
        for (shape, kind), start in zip(layout, starts, strict=False)
    )
    return Weights(geometry, *arrays)


def read_network(path: Path) -> bytes:
    data = read_bytes(path, _MAX_NETWORK_BYTES)
    decode_network(data, path)
    return data


@cache
def _shipped() -> bytes:
    return pkgutil.get_data(__package__, SHIPPED_FILE) or b""


def weights_for(network: bytes | str | None, geometry: Geometry) -> Weights | None:
    """Resolve the option `network`: a file's content, "shipped", or "auto" for that wherever it fits."""
    if network is None or (network == "auto" and geometry != STANDARD):
        return None
    weights = decode_network(network if isinstance(network, bytes) else _shipped())
    if weights.geometry != geometry:
        raise ConnectXError(
            f"the network is for {weights.geometry}, not for {geometry}; `connectx train` makes one for it"
        )
    return weights
