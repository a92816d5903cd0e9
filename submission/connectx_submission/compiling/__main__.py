"""The command `python -m connectx_submission.compiling`, which makes the committed machine code anew.

With `--check` it writes nothing, and fails if what it makes differs from the committed files. CI runs that.
"""

import re
import sys
from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path

from connectx_agent.jit import decode_machine_code
from connectx_players.files import write_atomically
from connectx_submission.compiling.examples import CALLS
from connectx_submission.compiling.shipped import make_machine_code, shipped_path

_PINS = Path(__file__).with_name("compiler.txt")


def require_pinned_compiler() -> None:
    """Exit unless the versions in compiler.txt are the installed ones."""
    for name, pinned in re.findall(r'(\w+) ?== ?"?([\d.]+)', _PINS.read_text()):
        installed = f"3.{sys.version_info.minor}" if name == "python_version" else version(name)
        if installed != pinned:
            sys.exit(f"The machine code is made with {name} {pinned}, not {installed}; see {_PINS}")


def require_same(path: Path, code: bytes) -> None:
    """Exit unless the file holds this code. Both are unpacked, since builds of zlib pack differently."""
    if decode_machine_code(path.read_bytes()) != decode_machine_code(code):
        sys.exit(f"{path} is not what its source compiles to; run `python -m {__package__}`")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    require_pinned_compiler()
    for package in CALLS:
        path = shipped_path(package)
        code = make_machine_code(package)
        if not options.check:
            write_atomically(path, code, resumes=True)
        require_same(path, code)
        print(f"Up to date: {path}")
