"""The three parts that reach below Numba's documented interface, and so may break with a new Numba.

functions     lets kernels call helpers and emitters, at half of Numba's usual time for compiling
spans         indexes without strides or tests for negative indices, and can prefetch
disk_cache    notices damage, and edits to inlined helpers, which Numba's own cache misses
"""
