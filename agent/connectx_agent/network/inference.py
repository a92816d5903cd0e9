"""Running the network: inputs to some hundred clipped sums, to 64, to a value and a policy.

The first layer is not computed anew. For each side to move it keeps the sums of the last position, and
adds and subtracts only the inputs that differ, which in a search are few.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.jit import (
    ACTIVATION_TOP,
    OUTPUT_GROUP,
    Array,
    Floats,
    Words,
    aligned,
    compiled_as,
    count_bits,
    inline,
    lookup_table,
    lowest_bit_index,
    multiply_dense,
    multiply_sparse,
    outline,
    subspan,
    update_sums,
    without_lowest_bit,
    words,
)
from connectx_agent.network.file import HIDDEN, WEIGHT_SCALE, Weights
from connectx_agent.network.inputs import PLANES, input_numbers, write_planes
from connectx_agent.rules import Bitboard


class Network(NamedTuple):
    """The arrays of `Weights`, flat, and the state of one caller."""

    first: Array
    second: Array  # By input, unlike the file's.
    second_bias: Array
    third: Array
    third_bias: Array
    numbers: Words  # From `input_numbers`.
    last_planes: Array  # By side, like `sums`.
    sums: Array
    planes: Words
    changed_bits: Words
    changes: Words  # The numbers of those inputs.
    activations: Array
    hidden: Array
    results: Array
    logits: Floats  # Of the policy, by action.


def _padded(array: Array) -> Array:
    """Add outputs up to a whole group."""
    missing = -array.shape[1] % OUTPUT_GROUP
    return np.pad(array, [(0, 0), (0, missing), (0, 0)][: array.ndim])


def make_network(weights: Weights) -> Network:
    layers = (
        weights.first,
        weights.second.transpose(0, 2, 1),
        weights.second_bias,
        _padded(weights.third),
        _padded(weights.third_bias),
    )
    first, second, second_bias, third, third_bias = map(aligned, layers)
    plane_words, (_, inputs, width) = PLANES * weights.geometry.words, weights.first.shape
    return Network(
        first,
        second,
        second_bias,
        third,
        third_bias,
        numbers=lookup_table(input_numbers(weights.geometry)),
        last_planes=lookup_table(np.zeros(2 * plane_words, np.int64)),
        sums=aligned(weights.first_bias),
        planes=words(plane_words),
        changed_bits=words(inputs + 4),
        changes=words(inputs),
        activations=aligned(np.zeros(width, np.int16)),
        hidden=aligned(np.zeros(HIDDEN, np.int16)),
        results=np.zeros(max(HIDDEN, len(third_bias) // 2), np.int32),
        logits=lookup_table(np.zeros(weights.geometry.columns)),
    )


@inline
def _half(array: Array, side: int) -> Array:
    return subspan(array, side * (len(array) >> 1), len(array) >> 1)


@inline
def _list_changed_bits(network: Network, last_planes: Words) -> int:
    count = 0
    for word in range(len(last_planes)):
        bits = network.planes[word] ^ last_planes[word]
        place, count, last_planes[word] = count, count + count_bits(bits), network.planes[word]
        while True:  # Four at a time, needed or not, since a branch on each would mostly be mispredicted.
            for offset in range(4):
                network.changed_bits[place + offset] = 64 * word + lowest_bit_index(bits)
                bits = without_lowest_bit(bits)
            place += 4
            if not bits:
                break
    return count


@inline
def _update_first_layer(network: Network, board: Bitboard, side: int) -> None:
    write_planes(network.planes, board)
    count = _list_changed_bits(network, _half(network.last_planes, side))
    added, removed = 0, count - 1  # The two kinds fill `changes` from its two ends.
    for index in range(count):
        bit = network.changed_bits[index]
        is_set = (network.planes[bit >> 6] >> (bit & 63)) & 1
        network.changes[added] = network.changes[removed] = network.numbers[bit]
        added, removed = added + is_set, removed + is_set - 1
    sums, width = _half(network.sums, side), len(network.activations)
    update_sums(sums, network.activations, _half(network.first, side), network.changes, added, count, width)


def _activate_each(hidden: Words, results: Words, bias: Words) -> None:
    for unit in range(HIDDEN):
        hidden[unit] = min(max(results[unit] + bias[unit], 0) // WEIGHT_SCALE, ACTIVATION_TOP)


@compiled_as(_activate_each)
def _activate(hidden: Any, results: Any, bias: Any) -> None:
    hidden[:] = np.minimum(np.maximum(results[:HIDDEN] + bias, 0) // WEIGHT_SCALE, ACTIVATION_TOP)


@outline
def run_network(network: Network, board: Bitboard) -> float:
    """Get the value for the player to move, from -1 to 1. `network.logits` then has the policy."""
    side = count_bits(board.occupied) & 1
    _update_first_layer(network, board, side)
    multiply_sparse(
        network.results, _half(network.second, side), network.activations, len(network.activations)
    )
    _activate(network.hidden, network.results, _half(network.second_bias, side))
    bias = _half(network.third_bias, side)
    multiply_dense(network.results, _half(network.third, side), network.hidden, len(bias), HIDDEN)
    for action in range(board.columns):
        network.logits[action] = _logit(network.results[1 + action] + bias[1 + action])
    return 2 / (1 + math.exp(-min(max(_logit(network.results[0] + bias[0]), -30.0), 30.0))) - 1


@inline
def _logit(total: int) -> float:
    return float(total) * (1 / (WEIGHT_SCALE * ACTIVATION_TOP))
