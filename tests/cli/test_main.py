from importlib.metadata import version

from support import connectx


def test_the_version_is_that_of_the_distribution():
    assert connectx("--version").stdout == f"connectx-tsc {version('connectx-tsc')}\n"
