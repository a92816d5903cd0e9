"""An agent of several files: a folder or an archive with a `main.py`."""

from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_players.code.agent_file import AgentFile, agent_file_from, temporary_folder
from connectx_players.code.dependencies import files_under
from connectx_players.files import unpack

_MAX_CHOICES = 20


def _unclear(choices: Sequence[str], problem: str, name: object) -> ConnectXError:
    listed = ", ".join(choices[:_MAX_CHOICES])
    return ConnectXError(f"{problem}. The choices are {listed}; pick one as in {name}:agent={choices[0]}")


def the_one_meant(choices: Sequence[str], wanted: str | None, name: object) -> str:
    """Get the wanted choice or the only one. Otherwise list them."""
    if not choices:
        raise ConnectXError(f"{name} holds no agent: no main.py, and no function that takes an observation")
    if wanted and wanted not in choices:
        raise _unclear(choices, f"{name} holds no agent {wanted!r}", name)
    if not wanted and len(choices) > 1:
        raise _unclear(choices, f"it is unclear which agent in {name} is meant", name)
    return wanted or choices[0]


def _main_among(paths: Iterable[str], wanted: str | None, name: object) -> str:
    scripts = [path for path in paths if path.endswith(".py")]
    mains = [path for path in scripts if PurePosixPath(path).name == "main.py"]
    if wanted is None and "main.py" in mains:
        return "main.py"
    if wanted is None and not mains and scripts:
        raise _unclear(scripts, f"{name} has no main.py", name)
    return the_one_meant(scripts if wanted else mains, wanted, name)


def read_folder(folder: Path, wanted: str | None) -> AgentFile:
    paths = (path.relative_to(folder).as_posix() for path in files_under(folder))
    main = folder / _main_among(paths, wanted, folder)
    return agent_file_from(read_bytes(main), main, main)


def read_archive(path: Path, data: bytes, wanted: str | None) -> AgentFile:
    contents = unpack(data, path)
    main = _main_among(contents, wanted, path)
    file = agent_file_from(contents[main], temporary_folder(contents) / main, f"{main} in {path}")
    return file._replace(archive=data)
