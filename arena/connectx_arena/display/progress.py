"""A progress bar for notebooks. It is plain HTML, so it needs no widgets. Elsewhere it does nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

_PAUSE = 0.5  # Between two updates.


@contextmanager
def notebook_progress(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yield a function that takes the work done and the total, or None if that is unknown."""
    ipython: Any = sys.modules.get("IPython")
    in_notebook = ipython and hasattr(ipython.get_ipython(), "kernel")
    handle, due = None, 0.0

    def update(done: float, total: float | None) -> None:
        nonlocal handle, due
        if in_notebook and monotonic() >= due:
            amount = f' value="{done}" max="{total}"' if total else ""
            text = label + f": {done:,.0f}" * bool(done) + (f" of {total:,.0f}" if total else "")
            bar = {"text/html": f"<progress{amount}></progress> {text}", "text/plain": text}
            if handle:
                handle.update(bar, raw=True)
            else:
                handle = ipython.display.display(bar, raw=True, display_id=True)
            due = monotonic() + _PAUSE

    update(0, None)
    try:
        yield update
    finally:
        if handle:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)
