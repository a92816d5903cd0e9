"""Compiling a package's kernels into an object file for each processor level.

shipped.py runs this module as a process of its own, with the package's name and a folder for the files.
"""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

from llvmlite import binding

from connectx_agent.jit import LEVELS
from connectx_submission.compiling.entries import entry_module
from connectx_submission.compiling.examples import CALLS, Call

TRIPLE = "x86_64-unknown-linux-gnu"


def object_file(module: binding.ModuleRef, level: str) -> bytes:
    """Assemble an optimised LLVM module with the instructions of one level."""
    # Then the level alone decides which instructions are used, whatever the code was optimised for.
    assert not re.search(r'llvm\.x86\.|"target-(cpu|features)"', str(module))
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(TRIPLE).create_target_machine(
        level, opt=3, reloc="pic", codemodel="small"
    )
    # From text, since LLVM has crashed on the order in which a module in memory lists a value's uses.
    module = binding.parse_assembly(str(module))
    # Optimised code has no such block, unless two were taken for one; see entries.py.
    assert "; No predecessors!" not in str(module)
    return bytes(machine.emit_object(module))


def object_files(calls: Sequence[Call]) -> dict[str, bytes]:
    """Return, by level, one object file with an entry for each call."""
    whole, *others = (entry_module(*call) for call in calls)
    for module in others:
        whole.link_in(module)
    return {level: object_file(whole, level) for level in LEVELS}


if __name__ == "__main__":
    _, package, folder = sys.argv
    for level, code in object_files(list(CALLS[package]())).items():
        Path(folder, level).write_bytes(code)
