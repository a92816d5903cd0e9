"""The streams that an agent prints to. As on Kaggle they are StringIO objects, and keep only so much."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

_KEPT_CHARACTERS = 10_000
# `sys.path`, `sys.modules` and the streams belong to the whole process, so agent files take turns.
process_state = threading.RLock()


class _BoundedText(io.StringIO):
    def write(self, text: str) -> int:
        super().write(text[: max(0, _KEPT_CHARACTERS - self.tell())])
        return len(text)


@contextmanager
def captured_output(pass_on: bool = False) -> Iterator[io.StringIO]:
    """Yield what stands for stderr. With `pass_on`, both streams are then written to the real ones."""
    printed = _BoundedText()
    complained = _BoundedText()
    try:
        with redirect_stdout(printed), redirect_stderr(complained):
            yield complained
    finally:
        if pass_on:
            sys.stdout.write(printed.getvalue())
            sys.stderr.write(complained.getvalue())
