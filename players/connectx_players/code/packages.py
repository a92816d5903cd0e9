"""An agent of several files: a folder or an archive with a `main.py`."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path, PurePosixPath

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_players.code.agent_file import AgentFile, agent_file_from, temporary_folder
from connectx_players.code.dependencies import files_under
from connectx_players.code.source_code import agent_candidates, parse_quietly
from connectx_players.files import unpack

_MAX_CHOICES = 20
USUAL_NAMES = ("main.py", "submission.py")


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


def _main_among(
    paths: Iterable[str], read: Callable[[str], bytes], wanted: str | None, name: object, notes: list[str]
) -> str:
    scripts = [path for path in paths if path.endswith(".py")]
    if wanted or "main.py" in scripts:
        return the_one_meant(scripts, wanted or "main.py", name)
    usual = [path for path in scripts if path == "submission.py"] or [
        path for path in scripts if PurePosixPath(path).name in USUAL_NAMES
    ]
    choices = (
        usual or [path for path in scripts if agent_candidates(parse_quietly(read(path)).body)] or scripts
    )
    if len(choices) > 1:
        raise _unclear(choices, f"{name} has no main.py", name)
    notes.append(f"{name} has no main.py at its top, so its agent is {the_one_meant(choices, None, name)}.")
    return choices[0]


def read_folder(folder: Path, wanted: str | None, notes: list[str]) -> AgentFile:
    known = [name for name in ([wanted] if wanted else USUAL_NAMES) if (folder / name).is_file()]
    paths = known or (path.relative_to(folder).as_posix() for path in files_under(folder))
    main = folder / _main_among(paths, lambda name: read_bytes(folder / name), wanted, folder, notes)
    return agent_file_from(read_bytes(main), main, main)


def read_archive(path: Path, data: bytes, wanted: str | None, notes: list[str]) -> AgentFile:
    contents = unpack(data, path)
    main = _main_among(contents, contents.__getitem__, wanted, path, notes)
    file = agent_file_from(contents[main], temporary_folder(contents) / main, f"{main} in {path}")
    return file._replace(archive=data)
