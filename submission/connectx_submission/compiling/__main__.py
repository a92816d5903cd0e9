"""Make the shipped machine code anew after a change: `python -m connectx_submission.compiling`."""

from connectx_players.files import write_atomically
from connectx_submission.compiling.shipped import SHIPPED_PATH, make_machine_code

if __name__ == "__main__":
    write_atomically(SHIPPED_PATH, make_machine_code(), resumes=True)
    print(f"Wrote {SHIPPED_PATH} ({SHIPPED_PATH.stat().st_size:,} bytes)")
