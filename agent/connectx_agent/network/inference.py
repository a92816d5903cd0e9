"""Running the network: from the inputs to some hundred activations, to HIDDEN more, to a value and a policy.

The first layer is not computed anew, much as in the NNUE of chess engines. For each side to move, it keeps
the sums of the last position, and adds and subtracts only the inputs that differ, which in a search are few.
"""

import math
from typing import NamedTuple

import numpy as np

from connectx_agent.jit import (
    ACTIVATION_TOP,
    OUTPUT_GROUP,
    Array,
    Floats,
    Words,
    aligned,
    clamp,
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
from connectx_agent.rules import Bitboard, side_to_move

_LOGIT_UNIT = 1 / (WEIGHT_SCALE * ACTIVATION_TOP)


class Network(NamedTuple):
    """The arrays of `Weights`, flat, and one thread's working memory. A leading 2 is the side to move."""

    first: Array  # (2, inputs, width)
    second: Array  # (2, width, HIDDEN), which is the file's transposed.
    second_bias: Array  # (2, HIDDEN)
    third: Array  # (2, outputs, HIDDEN), with the outputs padded to a whole group.
    third_bias: Array  # (2, outputs)
    input_of_bit: Words  # From `input_numbers`.
    last_planes: Array  # (2, words of the planes), of the last position.
    sums: Array  # (2, width), of the first layer in that position.
    planes: Words  # Of the present position.
    changed_bits: Words  # Where the two differ.
    changed_inputs: Words  # The same as inputs: first those that are now set, and then the others.
    activations: Array  # (width,)
    hidden: Array  # (HIDDEN,)
    products: Array  # Of the second layer, and then of the third.
    logits: Floats  # (columns,): the policy.


def make_network(weights: Weights) -> Network:
    """Lay the weights out for inference, and allocate working memory. The sums start with no input set."""
    geometry = weights.geometry
    _, inputs, width = weights.first.shape
    outputs = 1 + geometry.columns
    padding = [(0, 0), (0, -outputs % OUTPUT_GROUP)]
    plane_words = PLANES * geometry.words
    return Network(
        first=aligned(weights.first),
        second=aligned(weights.second.swapaxes(1, 2)),
        second_bias=aligned(weights.second_bias),
        third=aligned(np.pad(weights.third, [*padding, (0, 0)])),
        third_bias=aligned(np.pad(weights.third_bias, padding)),
        input_of_bit=lookup_table(input_numbers(geometry)),
        last_planes=lookup_table(np.zeros(2 * plane_words, np.int64)),
        sums=aligned(weights.first_bias),
        planes=words(plane_words),
        changed_bits=words(inputs + 4),
        changed_inputs=words(inputs),
        activations=aligned(np.zeros(width, np.int16)),
        hidden=aligned(np.zeros(HIDDEN, np.int16)),
        products=np.zeros(max(HIDDEN, outputs + OUTPUT_GROUP), np.int32),
        logits=lookup_table(np.zeros(geometry.columns)),
    )


@outline
def run_network(network: Network, board: Bitboard) -> float:
    """Return the value for the player to move, from -1 to 1. `network.logits` then has the policy."""
    side = side_to_move(board)
    products = network.products
    _update_first_layer(network, board, side)

    multiply_sparse(products, _half(network.second, side), network.activations, len(network.activations))
    _activate(network.hidden, products, _half(network.second_bias, side))

    bias = _half(network.third_bias, side)
    multiply_dense(products, _half(network.third, side), network.hidden, len(bias), HIDDEN)
    for action in range(board.columns):
        network.logits[action] = float(products[1 + action] + bias[1 + action]) * _LOGIT_UNIT
    value_logit = clamp(float(products[0] + bias[0]) * _LOGIT_UNIT, -30.0, 30.0)
    return 2 / (1 + math.exp(-value_logit)) - 1


@inline
def _half(array: Array, side: int) -> Array:
    """Return the half of an array that belongs to one side to move."""
    length = len(array) >> 1
    return subspan(array, side * length, length)


@inline
def _update_first_layer(network: Network, board: Bitboard, side: int) -> None:
    """Bring a side's sums from its last position to this one, and write the activations."""
    write_planes(network.planes, board)
    count = _list_changed_bits(network, _half(network.last_planes, side))
    # To spare a branch, each input is written at both ends of the free part, and only one end moves on.
    inputs = network.changed_inputs
    front = 0
    back = count - 1
    for index in range(count):
        bit = network.changed_bits[index]
        is_set = (network.planes[bit >> 6] >> (bit & 63)) & 1
        inputs[front] = inputs[back] = network.input_of_bit[bit]
        front += is_set
        back += is_set - 1
    sums = _half(network.sums, side)
    weights = _half(network.first, side)
    update_sums(sums, network.activations, weights, inputs, front, count, len(network.activations))


@inline
def _list_changed_bits(network: Network, last_planes: Words) -> int:
    """Fill `changed_bits`, and return their number. The present planes become the last ones."""
    count = 0
    for word in range(len(last_planes)):
        changed = network.planes[word] ^ last_planes[word]
        last_planes[word] = network.planes[word]
        place = count
        count += count_bits(changed)
        while True:  # Four at a time, needed or not, since a branch on each would mostly be mispredicted.
            for offset in range(4):
                network.changed_bits[place + offset] = 64 * word + lowest_bit_index(changed)
                changed = without_lowest_bit(changed)
            place += 4
            if not changed:
                break
    return count


def _activate_each(hidden: Array, products: Array, bias: Array) -> None:
    for unit in range(HIDDEN):
        hidden[unit] = min(max(products[unit] + bias[unit], 0) // WEIGHT_SCALE, ACTIVATION_TOP)


@compiled_as(_activate_each)
def _activate(hidden: Array, products: Array, bias: Array) -> None:
    """Add the bias, scale back to 255ths, and clip."""
    hidden[:] = np.minimum(np.maximum(products[:HIDDEN] + bias, 0) // WEIGHT_SCALE, ACTIVATION_TOP)
