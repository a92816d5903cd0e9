"""Bundle, check, and only then write."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, warn
from connectx_agent.play import DEFAULT_PRESET
from connectx_agent.rules import checked_geometry
from connectx_players.files import pack, require_writable, write_atomically
from connectx_players.making import player_on
from connectx_submission.bundling import collect
from connectx_submission.checking import MAX_SUBMISSION_BYTES, Check, TrialGame, check_data
from connectx_submission.exporting import export_policy, prove_agreement, runtime_modules

_ARCHIVES = (".tar.gz", ".tgz")
_LISTED = 5


class Build(NamedTuple):
    path: Path
    size: int
    check: Check | None  # None if it was not asked for.


def build(
    player: Any = DEFAULT_PRESET,
    output: str | os.PathLike[str] | None = None,
    *,
    check: bool = True,
    on_game: Callable[[TrialGame], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    include: Sequence[str] = (),
    env: Any = None,
    observation: str | None = None,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
) -> Build:
    """Write any player as a submission: submission.py, or submission.tar.gz if it has data files.

    `player` is a name, a path, a function or a model. `include` names data files that the agent's code does
    not. A model's view of the board is told by its `env`, or as `observation`, where it cannot be recognised.
    `on_note` hears what was packed and proven. A failure leaves `output` untouched.
    """
    path, say = Path("submission.py" if output is None else output), on_note or (lambda _: None)
    require_writable(path)
    if path.suffix == ".zip":
        raise ConnectXError("Kaggle takes a .py file or a .tar.gz, not a .zip")
    geometry = checked_geometry(rows, columns, inarow)
    options = {
        name: value for name, value in (("env", env), ("observation", observation)) if value is not None
    }
    program = player_on(geometry, player, **options).program()
    contents = collect(program, say, include, [path])
    if program.model:
        contents = contents._replace(
            modules=contents.modules | runtime_modules(),
            embedded=contents.embedded | export_policy(program.model),
        )
        count = prove_agreement(contents.as_single_file(), program.model)
        say(f"The file chooses as the model does on {count:,} of {count:,} positions.")

    if contents.data and output is None:
        path = Path("submission.tar.gz")
    if isinstance(player, str | os.PathLike) and os.path.realpath(player) == os.path.realpath(path):
        raise ConnectXError(f"{path} is the agent itself; choose another name with -o")
    as_archive = path.name.endswith(_ARCHIVES)
    if contents.data and not as_archive:
        needed = ", ".join(sorted(contents.data)[:_LISTED])
        raise ConnectXError(f"the agent needs data files ({needed}), so write it as a .tar.gz, not as {path}")
    data = pack(contents.as_files()) if as_archive else contents.as_single_file().encode()
    if len(data) > MAX_SUBMISSION_BYTES:
        raise ConnectXError(f"the submission would have {len(data) / 2**20:.0f} MiB, and Kaggle takes 100")
    checked = None
    if check:
        checked = check_data(
            data,
            contents.name,
            on_game,
            program.board or geometry,
            thorough=bool(program.path or program.model),
        )
        checked.require_passed()
        for finding in () if on_note else checked.findings:
            if finding.on_runner:
                warn(str(finding))
    write_atomically(path, data)
    return Build(path, len(data), checked)
