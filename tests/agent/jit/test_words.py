"""Compiled operators on 128 bits and on lanes give what Python's integers give."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from connectx_agent.jit import Int128, count_bits, kernel, store_bits
from connectx_agent.rules import every_direction

ALL = (1 << 127) - 1
sets = st.integers(0, ALL) | st.sampled_from([0, 1 << 63, 1 << 64, (1 << 64) - 1])


@kernel
def operate(pair, step, results):
    a, b, cells = pair
    for index, value in enumerate((a & ~b, a | 1, a ^ b, a + b, a - b, a & -a, a << step, a >> step)):
        store_bits(results, index, value & cells, cells)
    results[16], results[17], results[18], results[19] = a < b, a == b, not a, count_bits(a)


@every_direction
def mixed(a, b, step, _):
    return ((a - b) << step) ^ (a >> step)


@kernel
def on_lanes(pair, rows, results):
    store_bits(results, 0, mixed(pair[0], pair[1], rows, 4) & pair[2], pair[2])


@given(sets, sets, st.integers(1, 60))
def test_wide_words_and_their_lanes(a, b, step):
    for function in (operate, on_lanes):
        compiled, interpreted = np.zeros((2, 20), np.int64)
        function((Int128(a), Int128(b), Int128(ALL)), step, compiled)
        function.__wrapped__((a, b, ALL), step, interpreted)
        assert list(compiled) == list(interpreted)
