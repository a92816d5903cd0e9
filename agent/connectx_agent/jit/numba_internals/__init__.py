"""The three parts that reach below Numba's documented interface, and so may break with a new Numba.

helper_functions    halves the time of compiling, for whoever waits for it
pointer_arrays      indexes without strides or tests for negative indices, and can prefetch
disk_cache          notices damage, and edits to inlined helpers, which Numba's own cache misses
"""
