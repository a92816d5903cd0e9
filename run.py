"""Set up .venv if need be, then run a job in it. Needs only Python 3.11 or later.

python run.py build      any `connectx` command, with Kaggle's referee installed
python run.py test       the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("CONNECTX_VENV", ROOT / ".venv"))
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(extra: str) -> None:
    """Install the project with an extra, unless that was done for this very pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    subprocess.run([*pip, "--editable", f".[{extra}]"], cwd=ROOT, stdout=sys.stderr, check=True)
    # Byte-compiling everything takes minutes. These load on the agent's first move, whose time is reported.
    folders = [
        path
        for name in ("numba", "llvmlite", "numpy", "scipy/linalg")
        for path in ENVIRONMENT.glob(f"lib/*/site-packages/{name}")
    ]
    if folders:
        subprocess.run([PYTHON, "-m", "compileall", "-qq", "-j0", "-x", "tests", *folders], check=False)
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if not arguments:
        print(__doc__)
        return 2
    if arguments[0] == "test":
        install("test")
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "2", *arguments[1:]], cwd=ROOT)
    install("kaggle")
    return subprocess.call([PYTHON, "-m", "connectx_cli", *arguments])


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before anything is installed.
        sys.exit("connectx-tsc needs Python 3.11 or later.")
    try:
        sys.exit(main(sys.argv[1:]))
    except subprocess.CalledProcessError:
        sys.exit("The set-up failed; the cause is above. Run the same command to try again.")
    except KeyboardInterrupt:
        sys.exit(130)
