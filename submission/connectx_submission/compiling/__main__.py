"""Make the shipped machine code anew after a change: `python -m connectx_submission.compiling [PACKAGE]`."""

import sys
from concurrent.futures import ThreadPoolExecutor

from connectx_players.files import write_atomically
from connectx_submission.compiling.examples import PACKAGES
from connectx_submission.compiling.shipped import make_machine_code, shipped_path

if __name__ == "__main__":
    packages = sys.argv[1:] or list(PACKAGES)
    for path, code in zip(
        map(shipped_path, packages), ThreadPoolExecutor().map(make_machine_code, packages), strict=True
    ):
        write_atomically(path, code, resumes=True)
        print(f"Wrote {path} ({len(code):,} bytes)")
