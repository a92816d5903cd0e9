"""Link an x86-64 object file into one image that runs at any address."""

import io
import re
import struct
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError

# Of the C library and of Python itself, which any Python process has.
_IMPORTS = re.compile(
    r"mem(cpy|move|set)|Py\w+|a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(2|10|1p)?|erfc?|pow|cbrt|fmod|hypot|round"
)
_RELATIVE_RELOCATIONS = (2, 4)  # R_X86_64_PC32 and R_X86_64_PLT32.
_JUMP_TO_NEXT_WORD = bytes.fromhex("ff25 00000000")  # jmp [rip]
_ALLOCATED, _WRITABLE = 2, 1


class Image(NamedTuple):
    code: bytes
    entries: dict[str, int]
    imports: dict[str, int]  # Where the loader writes each one's address.


def link(object_file: bytes) -> Image:
    from elftools.elf.elffile import ELFFile

    elf: Any = ELFFile(io.BytesIO(object_file))
    code, starts, imports = bytearray(), {}, dict[str, int]()
    for number, section in enumerate(elf.iter_sections()):
        if section["sh_flags"] & (_ALLOCATED | _WRITABLE) == _ALLOCATED and section.name != ".eh_frame":
            code += bytes(-len(code) % max(section["sh_addralign"], 1))
            starts[number] = len(code)
            code += section.data()
    symbols = list(elf.get_section_by_name(".symtab").iter_symbols())

    def place_of(symbol: Any) -> int:
        if symbol["st_shndx"] in starts:
            return int(starts[symbol["st_shndx"]] + symbol["st_value"])
        if not _IMPORTS.fullmatch(symbol.name):
            raise ConnectXError(f"a kernel needs {symbol.name or 'writable data'}, which a submission lacks")
        if symbol.name not in imports:
            code.extend(_JUMP_TO_NEXT_WORD + bytes(8))
            imports[symbol.name] = len(code) - 8
        return imports[symbol.name] - len(_JUMP_TO_NEXT_WORD)

    for table in elf.iter_sections("SHT_RELA"):
        for relocation in table.iter_relocations() if table["sh_info"] in starts else ():
            target = place_of(symbols[relocation["r_info_sym"]]) + relocation["r_addend"]
            if relocation["r_info_type"] not in _RELATIVE_RELOCATIONS:
                raise ConnectXError(f"a kernel needs a relocation of type {relocation['r_info_type']}")
            here = starts[table["sh_info"]] + relocation["r_offset"]
            struct.pack_into("<i", code, here, target - here)
    entries = {
        symbol.name: place_of(symbol)
        for symbol in symbols
        if symbol["st_info"]["bind"] == "STB_GLOBAL" and symbol["st_shndx"] in starts
    }
    return Image(bytes(code), entries, imports)
