"""Other people's agents, loaded and called by Kaggle's conventions."""

import io
import sys
import tokenize
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, decode_text, marked_encoding, read_bytes
from connectx_agent.kaggle.observation import AgentFunction


class AgentFile(NamedTuple):
    """The source travels with the path, so that a worker on another machine needs no copy of the file."""

    path: str
    source: str


def read_agent_file(path: Path) -> AgentFile:
    data = read_bytes(path)
    try:
        declared = marked_encoding(data) or tokenize.detect_encoding(io.BytesIO(data).readline)[0]
    except SyntaxError:
        declared = "utf-8"
    source = decode_text(data, path, declared)
    if not source.strip():
        raise ConnectXError(f"{path} is empty")
    return AgentFile(str(path.resolve()), source)


def load_agent(file: AgentFile) -> AgentFunction:
    """Execute the file in empty globals, with its folder importable, and take the last callable."""
    namespace: dict[str, Any] = {}
    folder = str(Path(file.path).parent)
    sys.path.append(folder)
    try:
        exec(compile(file.source, file.path, "exec"), namespace)
    finally:
        if folder in sys.path:
            del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]
    callables: list[AgentFunction] = [value for value in namespace.values() if callable(value)]
    if not callables:
        raise ConnectXError(f"{file.path} defines no function")
    return callables[-1]


def call_agent(function: AgentFunction, observation: Any, configuration: Any) -> Any:
    """Pass as many of the two arguments as the function takes."""
    code = getattr(function, "__code__", None)
    return function(*(observation, configuration)[: code.co_argcount if code else 2])
