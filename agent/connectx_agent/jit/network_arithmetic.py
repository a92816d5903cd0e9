"""The network's arithmetic on 16-bit integers, in NumPy. Matrices are flat, row after row.

extensions/network_arithmetic.py has the compiled forms, which use the processor's vector registers. With
integers, both forms give exactly the same sums in any order.
"""

import numpy as np

from connectx_agent.jit.storage import Array, Words

ACTIVATION_TOP = 255  # Activations are clipped to the range from 0 to this.
ROW_LANES = 128  # The width of `update_sums` is a multiple of this.
INPUT_LANES = 32  # The inputs of `multiply_dense` are a multiple of this,
OUTPUT_GROUP = 4  # and its outputs of this.
SPARSE_OUTPUTS = 64  # `multiply_sparse` has exactly so many outputs.


def update_sums(
    sums: Array, clipped: Array, matrix: Array, rows: Words, added: int, changed: int, width: int
) -> None:
    """Add the matrix's `rows[:added]` to `sums`, subtract `rows[added:changed]`, and write them `clipped`.

    `sums` and `clipped` are (width,), and the matrix is (inputs, width).
    """
    chosen = matrix.reshape(-1, width)[rows[:changed]]  # type: ignore[index]
    sums += chosen[:added].sum(0, np.int16) - chosen[added:].sum(0, np.int16)
    np.minimum(np.maximum(sums, 0), ACTIVATION_TOP, out=clipped)


def multiply_dense(results: Array, matrix: Array, inputs: Array, outputs: int, length: int) -> None:
    """Multiply a matrix of (outputs, length) by `inputs` of (length,), into 32-bit `results`."""
    # Floats are exact here, and NumPy's fast path.
    results[:outputs] = matrix.reshape(outputs, length) @ inputs.astype(np.float64)


def multiply_sparse(results: Array, matrix: Array, inputs: Array, length: int) -> None:
    """Multiply `inputs` of (length,), mostly 0 and never below, by a matrix of (length, SPARSE_OUTPUTS)."""
    used = np.flatnonzero(inputs)
    results[:SPARSE_OUTPUTS] = inputs[used].astype(np.float64) @ matrix.reshape(length, SPARSE_OUTPUTS)[used]
