"""Turning kernels into the x86-64 Linux machine code that the packages and a submission carry.

examples    the kernels that are shipped, each with arguments of the right types
entries     one such call as an LLVM module, with a door from Python
objects     all of those modules as an object file for each processor level
linker      an object file as an image that runs at any address
sources     the definitions that went into the images, by which stale code is known
shipped     images and sources as the file that `connectx_agent.jit.machine_code` loads
"""

from connectx_submission.compiling.shipped import machine_code, native_code, native_code_in_use
