"""Turning the engine's kernels into the x86-64 Linux machine code that a submission carries."""

from connectx_submission.compiling.linker import link
from connectx_submission.compiling.shipped import machine_code
