"""The four parts that reach below Numba's documented interface, and so may break with a new Numba.

functions     lets kernels call helpers and emitters, at half of Numba's usual time for compiling
spans         indexes without strides or tests for negative indices, and can prefetch
safeguards    checks a user's function for negative indices and endless loops
disk_cache    notices damage, and edits to inlined helpers, which Numba's own cache misses
"""
