"""Asking an x86-64 processor which instructions it has, and making memory executable.

A *level* is a set of instructions that the x86-64 psABI names. The machine code has an image for each of
LEVELS. To find this processor's, two tiny functions of machine code run its instructions CPUID and XGETBV.
"""

import ctypes
import mmap
import platform
import sys
from collections.abc import Sequence
from functools import cache

LEVELS = ("x86-64-v3", "x86-64-v2")  # The better first. v3 has AVX2.

# void cpuid(leaf, uint32 out[3]): eax, ebx and ecx.
_CPUID = bytes.fromhex(
    "53 89f8 31c9 0fa2"  # push rbx; mov eax, edi; xor ecx, ecx; cpuid
    "8906 895e04 894e08 5b c3"  # mov [rsi], eax; mov [rsi+4], ebx; mov [rsi+8], ecx; pop rbx; ret
)
# uint32 xgetbv(): a bit for each set of registers that the system saves when it switches tasks.
_XGETBV = bytes.fromhex("31c9 0f01d0 c3")  # xor ecx, ecx; xgetbv; ret
_EAX, _EBX, _ECX = range(3)
_BASIC, _STRUCTURED, _EXTENDED = 1, 7, 0x80000001  # The leaves, which are the questions that CPUID takes.
# The bits that each level requires, by leaf and register.
_V2 = {
    (_BASIC, _ECX): (0, 9, 13, 19, 20, 23),  # SSE3, SSSE3, CMPXCHG16B, SSE4.1, SSE4.2, POPCNT
    (_EXTENDED, _ECX): (0,),  # LAHF
}
_V3 = {
    (_BASIC, _ECX): (12, 22, 27, 28, 29),  # FMA, MOVBE, OSXSAVE, AVX, F16C
    (_STRUCTURED, _EBX): (3, 5, 8),  # BMI1, AVX2, BMI2
    (_EXTENDED, _ECX): (5,),  # LZCNT
}
_SAVES_AVX_REGISTERS = 0b110

_mappings: list[mmap.mmap] = []  # Code must outlive every function that points into it.


def is_linux_on_x86_64() -> bool:
    return sys.platform == "linux" and platform.machine() == "x86_64" and sys.maxsize > 2**32


def make_executable(code: bytes, pointers: Sequence[int] = ()) -> int:
    """Copy code into memory that can be run and no longer written. Return its address.

    The word at each of the `pointers` is a place in the code, and becomes the address of that.
    """
    memory = mmap.mmap(-1, len(code), flags=mmap.MAP_PRIVATE)
    memory.write(code)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    for offset in pointers:
        ctypes.c_uint64.from_address(address + offset).value += address
    protect = ctypes.CDLL(None, use_errno=True).mprotect
    if protect(ctypes.c_void_p(address), ctypes.c_size_t(len(code)), mmap.PROT_READ | mmap.PROT_EXEC):
        raise OSError(ctypes.get_errno(), "the system refuses executable memory")
    _mappings.append(memory)
    return address


@cache
def processor_level() -> str:
    """Return the best of LEVELS that this processor runs, or "x86-64". /proc/cpuinfo may describe another."""
    address = make_executable(_CPUID + _XGETBV)
    cpuid = ctypes.CFUNCTYPE(None, ctypes.c_uint32, ctypes.c_void_p)(address)
    saved_registers = ctypes.CFUNCTYPE(ctypes.c_uint32)(address + len(_CPUID))

    def read(leaf: int, register: int) -> int:
        registers = (ctypes.c_uint32 * 3)()
        cpuid(leaf, registers)
        return int(registers[register])

    def has(features: dict[tuple[int, int], tuple[int, ...]]) -> bool:
        """Say whether all of these bits are set."""
        for (leaf, register), bits in features.items():
            highest_leaf = read(leaf & 0x80000000, _EAX)  # Beyond it, the answer is that of another leaf.
            answer = read(leaf, register)
            if leaf > highest_leaf or not all(answer >> bit & 1 for bit in bits):
                return False
        return True

    if not has(_V2):
        return "x86-64"
    has_avx2 = has(_V3) and saved_registers() & _SAVES_AVX_REGISTERS == _SAVES_AVX_REGISTERS
    return LEVELS[0] if has_avx2 else LEVELS[1]
