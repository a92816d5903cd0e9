"""Turning kernels into the x86-64 Linux machine code that the packages and a submission carry."""

from connectx_submission.compiling.linker import link
from connectx_submission.compiling.shipped import machine_code, native_code
