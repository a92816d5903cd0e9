"""Linking an x86-64 object file into one *image*, which runs at any address and holds no writable data.

The file's read-only sections are laid end to end. A function from outside gets a stub after them, which jumps
to an address that the loader fills in. Last, each *relocation*, which is a place in the code that refers to a
symbol, gets its distance to that symbol.
"""

import io
import re
import struct
from typing import TYPE_CHECKING, NamedTuple

from connectx_agent.inputs import ConnectXError

if TYPE_CHECKING:
    from elftools.elf.sections import Symbol

# The functions of the C library and of Python itself that the code may call. Any Python process has them.
_IMPORTABLE = re.compile(
    r"mem(cpy|move|set)|Py\w+|a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(2|10|1p)?|erfc?|pow|cbrt|fmod|hypot|round"
)
_RELATIVE_RELOCATIONS = (2, 4)  # R_X86_64_PC32 and R_X86_64_PLT32.
_POINTER_RELOCATION = 1  # R_X86_64_64.
_JUMP_TO_NEXT_WORD = bytes.fromhex("ff25 00000000")  # jmp [rip]
_ALLOCATED, _WRITABLE = 2, 1  # Flags of a section.


class Image(NamedTuple):
    code: bytearray
    entries: dict[str, int]  # Where each public function starts.
    imports: dict[str, int]  # Where the loader writes each one's address.
    pointers: list[int]  # Where it adds the image's own. Only the errors of a user's function have any.


def link(object_file: bytes) -> Image:
    """Link an object file. Refuse one that needs anything but `_IMPORTABLE` functions."""
    from elftools.elf.elffile import ELFFile

    elf = ELFFile(io.BytesIO(object_file))
    image = Image(bytearray(), {}, {}, [])
    starts = {}  # By the number of a section.
    for number, section in enumerate(elf.iter_sections()):
        is_read_only = section["sh_flags"] & (_ALLOCATED | _WRITABLE) == _ALLOCATED
        if (is_read_only and section.name != ".eh_frame") or section.name == ".data.rel.ro":
            image.code.extend(bytes(-len(image.code) % max(section["sh_addralign"], 1)))
            starts[number] = len(image.code)
            image.code.extend(section.data())

    symbols = list(elf.get_section_by_name(".symtab").iter_symbols())
    for symbol in symbols:
        if symbol["st_info"]["bind"] == "STB_GLOBAL" and symbol["st_shndx"] in starts:
            image.entries[symbol.name] = _offset_of(symbol, starts, image)

    for table in elf.iter_sections("SHT_RELA"):
        if table["sh_info"] not in starts:
            continue
        for relocation in table.iter_relocations():
            target = _offset_of(symbols[relocation["r_info_sym"]], starts, image) + relocation["r_addend"]
            here = starts[table["sh_info"]] + relocation["r_offset"]
            if relocation["r_info_type"] in _RELATIVE_RELOCATIONS:
                struct.pack_into("<i", image.code, here, target - here)
            elif relocation["r_info_type"] == _POINTER_RELOCATION:
                struct.pack_into("<q", image.code, here, target)
                image.pointers.append(here)
            else:
                raise ConnectXError(f"its code needs a relocation of type {relocation['r_info_type']}")
    return image


def _offset_of(symbol: "Symbol", starts: dict[int, int], image: Image) -> int:
    """Find a symbol in the image. For a function from outside that is its stub, added if need be."""
    if symbol["st_shndx"] in starts:
        return int(starts[symbol["st_shndx"]] + symbol["st_value"])
    if not _IMPORTABLE.fullmatch(symbol.name):
        raise ConnectXError(f"its code needs {symbol.name or 'writable data'}, which a submission lacks")
    if symbol.name not in image.imports:
        image.code.extend(_JUMP_TO_NEXT_WORD + bytes(8))
        image.imports[symbol.name] = len(image.code) - 8
    return image.imports[symbol.name] - len(_JUMP_TO_NEXT_WORD)
