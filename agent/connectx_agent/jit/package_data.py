"""Reading the files of our packages, both when they are installed and from inside a submission."""

import pkgutil
from contextlib import suppress
from functools import cache

SUBMISSION_FILE = "submission"  # Only a submission has it.
BUNDLE_PREFIX = __name__.partition("connectx_agent")[0]  # A submission puts our packages inside its own.


@cache
def package_data(package: str, path: str) -> bytes:
    """Return a file's content, which is empty if there is no such file."""
    with suppress(ImportError, KeyError, OSError):
        return pkgutil.get_data(BUNDLE_PREFIX + package, path) or b""
    return b""


def is_submission() -> bool:
    return bool(package_data("connectx_agent", SUBMISSION_FILE))
