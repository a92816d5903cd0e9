"""The three parts that reach below Numba's documented interface, and so may break with a new Numba.

helper_functions    makes compiling several times quicker, for whoever waits for it
pointer_arrays      makes the kernels faster
disk_cache          notices damage, and edits to inlined helpers, which Numba's own cache misses
"""
