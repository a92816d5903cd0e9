"""Our own engine, as the modules and data of a bundle."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import connectx_agent
from connectx_agent.jit import MACHINE_CODE_FILE
from connectx_agent.network import SHIPPED_FILE
from connectx_agent.play import Options
from connectx_agent.solver import BOOK_FILE
from connectx_submission.bundling.single_file import single_file
from connectx_submission.compiling import machine_code

_PACKAGE = Path(connectx_agent.__file__).parent
_OWN_NETWORK = "own.cxnet"
_MAIN = """import pkgutil

from connectx_agent import network
from connectx_agent.kaggle import submitted_agent

agent = submitted_agent(
{options})
"""


def _files(pattern: str) -> dict[str, Path]:
    return {path.relative_to(_PACKAGE.parent).as_posix(): path for path in _PACKAGE.rglob(pattern)}


def engine_modules() -> dict[str, str]:
    return {name: path.read_text("utf-8") for name, path in _files("*.py").items()}


def engine_data(say: Callable[[str], None], book: bool = True, network: bool = True) -> dict[str, bytes]:
    wanted = (_files(BOOK_FILE) if book else {}) | (_files(SHIPPED_FILE) if network else {})
    code = {f"connectx_agent/jit/{MACHINE_CODE_FILE}": machine_code(say)}
    return code | {name: path.read_bytes() for name, path in wanted.items()}


def bundle(options: Options, say: Callable[[str], None]) -> str:
    values = {name: ascii(value) for name, value in asdict(options).items()}
    data = engine_data(say, options.book, isinstance(options.network, str))
    if isinstance(options.network, bytes):
        data[f"connectx_agent/network/{_OWN_NETWORK}"] = options.network
        values["network"] = f"pkgutil.get_data(network.__name__, {_OWN_NETWORK!r})"
    listed = "".join(f"    {name}={text},\n" for name, text in values.items())
    return single_file("main.py", _MAIN.format(options=listed), engine_modules(), data)
