"""An IPython shell that runs a cell's statements one by one, within a time, and runs no shell command."""

import ast
import asyncio
import importlib
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.process import arg_split
from IPython.utils.text import SList
from traitlets.config import Config

from connectx_players.code import Constants, with_constants
from connectx_players.notebooks.cells import Statement

_SCRIPTS = ("bash", "sh", "script", "cmd", "python", "python3", "sx", "system", "!")
_ONLY_FOR_DISPLAY = ("matplotlib", "load_ext", "reload_ext", "autoreload", "tensorboard", "config")
_TICK = 0.25


class OutOfTime(BaseException):
    """Like Jupyter's interrupt, it is not caught by `except Exception`."""


class Shell:
    """`commands` collects the shell commands that were not run."""

    def __init__(self, scratch: Path) -> None:
        self._scratch, self.commands, self.constants = scratch, list[str](), Constants()
        ipython: Any = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
        ipython.system = ipython.getoutput = self._leave_out
        magics = ipython.magics_manager.magics
        for kind in ("line", "cell"):
            magics[kind] |= dict.fromkeys(_SCRIPTS, lambda line, cell="": self._leave_out(cell or line))
        magics["line"] |= dict.fromkeys(_ONLY_FOR_DISPLAY, lambda line: None)
        magics["cell"] |= dict.fromkeys(("writefile", "file"), self._write_file)
        self.main, self.transform, self._compile = (
            ipython.user_module,
            ipython.transform_cell,
            ipython.compile,
        )
        self._compile.flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        self.is_out_of_time = self._is_interruptible = False

    def _leave_out(self, command: str, **_: object) -> SList:
        self.commands.append(command)
        return SList()

    def _write_file(self, line: str, cell: str) -> None:
        """It makes the folder, as a command may have done. A file for elsewhere lands beside the notebook."""
        words = [word.strip("\"'") for word in arg_split(line)]
        path = Path(next(word for word in words if not word.startswith("-"))).resolve()
        if not path.is_relative_to(self._scratch) or (".." in line and not path.exists()):
            path = Path(path.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a" if {"-a", "--append"} & set(words) else "w", encoding="utf-8") as file:
            file.write(with_constants(cell, self.constants) if path.suffix == ".py" else cell)

    def do_without_widgets(self) -> None:
        """The progress bars that tqdm has for notebooks need a browser."""
        with suppress(ImportError):
            bars, plain = importlib.import_module("tqdm.notebook"), importlib.import_module("tqdm.std")
            vars(bars).update(
                tqdm=plain.tqdm, tqdm_notebook=plain.tqdm, trange=plain.trange, tnrange=plain.trange
            )

    def attempt(self, work: Callable[[], object]) -> BaseException | None:
        """Do what can be interrupted, and return what stopped it. Swallowing the interrupt does not count."""
        try:
            self._is_interruptible = True
            try:
                work()
            finally:
                self._is_interruptible = False
        except BaseException as error:
            return OutOfTime() if self.is_out_of_time else error
        return OutOfTime() if self.is_out_of_time else None

    def run(self, statement: Statement) -> BaseException | None:
        def execute() -> None:
            code = self._compile(ast.Module([statement.node], []), statement.filename, "exec")
            if awaiting := eval(code, vars(self.main)):
                asyncio.run(awaiting)

        return self.attempt(execute)

    @contextmanager
    def limited(self, is_over: Callable[[float, bool], bool]) -> Iterator[None]:
        """Interrupt once `is_over`, which is told the seconds so far and whether Kaggle is playing a game."""
        start, ended = time.monotonic(), threading.Event()

        def look(_: int, frame: Any) -> None:
            if self._is_interruptible:
                self._is_interruptible = False  # `is_over` may take longer than a tick.
                files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
                is_playing = any("kaggle_environments" in Path(file).parts for file in files)
                self.is_out_of_time = self.is_out_of_time or is_over(time.monotonic() - start, is_playing)
                self._is_interruptible = True
                if self.is_out_of_time:
                    raise OutOfTime

        def tick() -> None:
            while not ended.wait(_TICK):
                if sys.platform == "win32":
                    signal.raise_signal(signal.SIGINT)
                else:  # Only a signal to the main thread ends its sleep.
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

        self.is_out_of_time = False
        signal.signal(signal.SIGINT, look)
        (ticker := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            ticker.join()
            self.is_out_of_time = False
