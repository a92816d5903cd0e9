"""An IPython shell that runs a cell's statements one by one, within a time, and runs no shell command."""

import ast
import asyncio
import importlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.process import arg_split
from IPython.utils.text import SList
from traitlets.config import Config

from connectx_players.notebooks.cells import Statement

_SCRIPTS = ("bash", "sh", "script", "cmd", "python", "python3", "sx", "system", "!")
_LEFT_OUT = ("matplotlib", "load_ext", "reload_ext", "autoreload", "tensorboard", "config", "pip", "conda")
_INTERRUPT_SECONDS = 0.25  # Between interrupts, since the code may swallow one.


class OutOfTime(BaseException):
    """Like Jupyter's interrupt, it is not caught by `except Exception`."""


class Shell:
    """Runs statements in the globals of `__main__`, which are its `namespace`.

    Args:
        top: The folder outside which nothing is written.
        edit_file: Returns the text to write for `%%writefile`, from the file's name and the cell's text.

    Attributes:
        commands: Collects the shell commands that were not run.
    """

    def __init__(self, top: Path, edit_file: Callable[[str, str], str]) -> None:
        self.commands: list[str] = []
        self._top = top
        self._edit_file = edit_file
        self._is_out_of_time = False
        self._is_interruptible = False
        ipython: Any = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
        ipython.system = self._leave_out
        ipython.getoutput = self._leave_out
        magics = ipython.magics_manager.magics
        for kind in ("line", "cell"):
            magics[kind] |= dict.fromkeys(_SCRIPTS, lambda line, cell="": self._leave_out(cell or line))
        magics["line"] |= dict.fromkeys(_LEFT_OUT, lambda line: None)
        magics["cell"] |= dict.fromkeys(("writefile", "file"), self._write_file)
        self.namespace: dict[str, Any] = vars(ipython.user_module)
        self.transform: Callable[[str], str] = ipython.transform_cell
        self._compile = ipython.compile
        self._compile.flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT

    def _leave_out(self, command: str, **_: object) -> SList:
        self.commands.append(command)
        return SList()

    def _write_file(self, line: str, cell: str) -> None:
        """Do `%%writefile`. It makes the folder, as a command may have done."""
        words = [word.strip("\"'") for word in arg_split(line)]
        path = Path(next(word for word in words if not word.startswith("-")))
        is_elsewhere = not path.absolute().is_relative_to(self._top) or (".." in line and not path.exists())
        if is_elsewhere:
            path = Path(path.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        appends = "-a" in words or "--append" in words
        with path.open("a" if appends else "w", encoding="utf-8") as file:
            file.write(self._edit_file(path.as_posix(), cell))

    def do_without_widgets(self) -> None:
        """Replace tqdm's progress bars for notebooks, which need a browser, by its plain ones."""
        with suppress(ImportError):
            plain = importlib.import_module("tqdm.std")
            bars = vars(importlib.import_module("tqdm.notebook"))
            bars.update(tqdm=plain.tqdm, tqdm_notebook=plain.tqdm, trange=plain.trange, tnrange=plain.trange)

    def run(self, statement: Statement) -> BaseException | None:
        """Run a statement, and return what stopped it. Swallowing the interrupt does not count as an end."""
        error = None
        try:
            self._is_interruptible = True
            try:
                code = self._compile(ast.Module([statement.node], []), statement.filename, "exec")
                if awaiting := eval(code, self.namespace):
                    asyncio.run(awaiting)
            finally:
                self._is_interruptible = False
        except BaseException as raised:
            error = raised
        return OutOfTime() if self._is_out_of_time else error

    @contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Interrupt the statements that are run inside the block after so many seconds."""
        ended = threading.Event()

        def on_signal(*_: object) -> None:
            if self._is_interruptible:
                self._is_out_of_time = True
                raise OutOfTime

        def interrupt() -> None:
            ended.wait(seconds)
            while not ended.wait(_INTERRUPT_SECONDS):
                if sys.platform == "win32":
                    signal.raise_signal(signal.SIGINT)
                else:  # Only a signal to the main thread ends its sleep.
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

        signal.signal(signal.SIGINT, on_signal)
        interrupter = threading.Thread(target=interrupt, daemon=True)
        interrupter.start()
        try:
            yield
        finally:
            ended.set()
            interrupter.join()
            self._is_out_of_time = False
