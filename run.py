"""Set up .venv if need be, then run a job in it. Needs only Python 3.11 or later.

python run.py build      any `connectx` command, with Kaggle's referee where that installs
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
SITE_PACKAGES = "Lib/site-packages" if os.name == "nt" else "lib/*/site-packages"


def succeeds(*command: str) -> bool:
    return subprocess.call(command, cwd=ROOT, stdout=sys.stderr) == 0


def install(extra: str, needed: bool = True) -> None:
    """Install the project with an extra and `tune`, unless that was done for this very pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This happens once.", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--disable-pip-version-check"]
    uv = [PYTHON, "-m", "uv", "pip", "install", "--python", PYTHON]
    # uv needs seconds where pip needs many minutes, but it reads none of pip's settings by itself.
    for variable, flag in (("PIP_INDEX_URL", "--index-url"), ("PIP_FIND_LINKS", "--find-links")):
        uv += [word for value in os.environ.get(variable, "").split() for word in (flag, value)]
    has_uv = succeeds(*pip, "--quiet", "uv")

    def installs(*project: str) -> bool:
        arguments = ["--quiet", "--editable", *project]
        return (has_uv and succeeds(*uv, *arguments)) or succeeds(*pip, *arguments)

    # One of its dependencies, pygame, has no wheel from Python 3.14 on.
    if not ((needed or sys.version_info < (3, 14)) and installs(f".[{extra},tune]")):
        if needed or not installs(".[tune]"):
            sys.exit("The set-up failed; the cause is above. Run the same command to try again.")
        print("kaggle-environments does not install here, so our own referee stands in.", file=sys.stderr)
    # uv leaves byte-compiling to the first import, which would be on a timed move.
    for name in ("numba", "llvmlite", "numpy", "scipy/linalg"):
        for folder in ENVIRONMENT.glob(f"{SITE_PACKAGES}/{name}"):
            succeeds(PYTHON, "-m", "compileall", "-qq", "-j0", "-x", "/tests/", str(folder))
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if not arguments:
        print(__doc__)
        return 2
    if arguments[0] == "test":
        install("test")
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each child process compiles the libraries again.
        # With worksteal the workers start far apart, so they seldom compile the same kernel at once.
        return subprocess.call([PYTHON, "-m", "pytest", "-n2", "--dist=worksteal", *arguments[1:]], cwd=ROOT)
    install("kaggle", needed=False)
    return subprocess.call([PYTHON, "-m", "connectx_cli", *arguments])


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before anything is installed.
        sys.exit("connectx-tsc needs Python 3.11 or later.")
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
