"""A network's weights, and their file: a header, the arrays of `Weights` in order, and a SHA-256 of those.

The network has three layers: from the inputs to `width` units, to HIDDEN units, and to the outputs. Weights
are stored as whole numbers, so that inference is exact and fast. docs/learning.md gives the format in full.
"""

import hashlib
import io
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
_HEADER = struct.Struct("<6s5H")  # Magic, version, rows, columns, inarow and width.
_CHECKSUM_BYTES = 32
_MAX_NETWORK_BYTES = 20_000_000


class Weights(NamedTuple):
    """Two networks side by side: index 0 is for the first player to move, and 1 for the second."""

    geometry: Geometry
    first: Array  # (2, inputs, width)
    first_bias: Array  # (2, width)
    second: Array  # (2, HIDDEN, width)
    second_bias: Array  # (2, HIDDEN)
    third: Array  # (2, outputs, HIDDEN). The outputs are the value's logit, and then one logit a column.
    third_bias: Array  # (2, outputs)


def zero_weights(geometry: Geometry, width: int = 0) -> Weights:
    """Return a network of zeros. That of width 0 is for compiled code that needs one, and will not run it."""
    outputs = 1 + geometry.columns
    return Weights(
        geometry,
        np.zeros((2, input_count(geometry), width), "<i2"),
        np.zeros((2, width), "<i2"),
        np.zeros((2, HIDDEN, width), "<i2"),
        np.zeros((2, HIDDEN), "<i4"),
        np.zeros((2, outputs, HIDDEN), "<i2"),
        np.zeros((2, outputs), "<i4"),
    )


def encode_network(geometry: Geometry, layers: Sequence[Array]) -> bytes:
    """Round trained weights, given in the order and shapes of `Weights`, and return the file's content."""
    width = layers[0].shape[-1]
    bias_scale = WEIGHT_SCALE * ACTIVATION_TOP
    scales = (ACTIVATION_TOP, ACTIVATION_TOP, WEIGHT_SCALE, bias_scale, WEIGHT_SCALE, bias_scale)
    content = _HEADER.pack(_MAGIC, _NETWORK_VERSION, *geometry, width)
    for layer, scale, stored in zip(layers, scales, zero_weights(geometry)[1:], strict=True):
        content += np.rint(layer * scale).astype(stored.dtype).tobytes()
    return content + hashlib.sha256(content).digest()


def is_network(data: bytes) -> bool:
    return data.startswith(_MAGIC)


@lru_cache(maxsize=4)
def decode_network(data: bytes, name: object = "the file") -> Weights:
    """Read a file's content, or raise with the cause. `name` is for the messages."""
    if not is_network(data):
        raise ConnectXError(f"{name} is not a network from `connectx train`")
    if len(data) < _HEADER.size:
        raise ConnectXError(f"{name} is damaged: it is cut short")
    _, version, rows, columns, inarow, width = _HEADER.unpack_from(data)
    if version != _NETWORK_VERSION:
        raise ConnectXError(f"{name} has format version {version}; this release reads {_NETWORK_VERSION}")
    content = data[:-_CHECKSUM_BYTES]
    if not data.endswith(hashlib.sha256(content).digest()):
        raise ConnectXError(f"{name} is damaged or cut short: its checksum is wrong")
    geometry = checked_geometry(rows, columns, inarow)
    require_learnable(geometry)
    weights = zero_weights(geometry, min(width, MAX_WIDTH))
    size = _HEADER.size + sum(array.nbytes for array in weights[1:])
    if not 0 < width <= MAX_WIDTH or width % ROW_LANES or size != len(content):
        raise ConnectXError(f"{name} is damaged: its size does not fit its header")
    stream = io.BytesIO(content[_HEADER.size :])
    for array in weights[1:]:
        stream.readinto(array.data)
    return weights


def read_network(path: Path) -> bytes:
    """Return a file's content, after checking that it is a sound network."""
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
