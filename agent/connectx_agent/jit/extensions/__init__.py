"""The compiled forms of our types and operations. Importing one of these modules teaches it to Numba.

An *emitter* is a function `emit(builder, *values)` that writes LLVM instructions with llvmlite's builder, and
returns the value that they compute. It runs while Numba compiles, and not when the kernel does.
"""
