"""The one progress bar: HTML in a notebook, a bar in a terminal, and now and then a line in a log.

A notebook always shows it, and needs no widgets for that. Elsewhere only the command line switches it on.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from time import monotonic
from typing import Any, Protocol

_PAUSE = 0.5  # Between two updates. There are few, since timed players share the machine.
_LOG_PAUSE = 10.0
_is_on_stderr = False


class Show(Protocol):
    def __call__(self, done: float, total: float | None, remark: str = "") -> None: ...


def show_progress_on_stderr() -> None:
    global _is_on_stderr
    _is_on_stderr = True


def _words(label: str, done: float, total: float | None, remark: str) -> str:
    words = label
    if done:
        words += f": {done:,.0f}"
    if total:
        words += f" of {total:,.0f}"
    return f"{words}, {remark}" if remark else words


@contextmanager
def _in_notebook(label: str, display: Callable[..., Any]) -> Iterator[Show]:
    handle = display({"text/html": "", "text/plain": ""}, raw=True, display_id=True)

    def show(done: float, total: float | None, remark: str = "") -> None:
        amount = f' value="{done}" max="{total}"' if total else ""
        text = _words(label, done, total, remark)
        handle.update({"text/html": f"<progress{amount}></progress> {text}", "text/plain": text}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


@cache
def _bars() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    return Progress(*columns, console=console, transient=True, refresh_per_second=1 / _PAUSE)


@contextmanager
def _in_terminal(label: str) -> Iterator[Show]:
    bars = _bars()
    task = bars.add_task(label, total=None)

    def show(done: float, total: float | None, remark: str = "") -> None:
        bars.update(task, completed=done, total=total, description=_words(label, done, total, remark))

    try:
        with bars if len(bars.tasks) == 1 else nullcontext():
            yield show
    finally:
        bars.remove_task(task)


@contextmanager
def _in_log(label: str) -> Iterator[Show]:
    due = monotonic() + _LOG_PAUSE

    def show(done: float, total: float | None, remark: str = "") -> None:
        nonlocal due
        if _is_on_stderr and monotonic() >= due:
            print(_words(label, done, total, remark), file=sys.stderr, flush=True)
            due = monotonic() + _LOG_PAUSE

    yield show


@contextmanager
def progress(label: str, listener: Callable[[Any, Any], None] | None = None) -> Iterator[Show]:
    """Yield a function that takes the work done and the total, if known. A `listener` hears both too."""
    ipython: Any = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        opened = _in_notebook(label, ipython.display.display)
    else:
        opened = _in_terminal(label) if _is_on_stderr and sys.stderr.isatty() else _in_log(label)
    with opened as draw:
        draw(0, None)
        due = 0.0

        def show(done: float, total: float | None, remark: str = "") -> None:
            nonlocal due
            if listener:
                listener(done, total)
            if monotonic() >= due:
                draw(done, total, remark)
                due = monotonic() + _PAUSE

        yield show
