"""Our own engine, as the modules and data of a bundle."""

from dataclasses import asdict
from pathlib import Path

import connectx_agent
from connectx_agent.play import Options
from connectx_submission.bundling.single_file import single_file

_PACKAGE = Path(connectx_agent.__file__).parent
_MAIN = """from connectx_agent.kaggle import submitted_agent

agent = submitted_agent(
{options})
"""


def _files(pattern: str) -> dict[str, Path]:
    return {path.relative_to(_PACKAGE.parent).as_posix(): path for path in _PACKAGE.rglob(pattern)}


def engine_modules() -> dict[str, str]:
    return {name: path.read_text("utf-8") for name, path in _files("*.py").items()}


def engine_data(book: bool = True) -> dict[str, bytes]:
    return {name: path.read_bytes() for name, path in _files("book.bin").items() if book}


def bundle(options: Options) -> str:
    listed = "".join(f"    {name}={value!a},\n" for name, value in asdict(options).items())
    return single_file("main.py", _MAIN.format(options=listed), engine_modules(), engine_data(options.book))
