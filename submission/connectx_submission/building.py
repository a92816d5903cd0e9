"""Bundle, check, and only then write."""

import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, read_bytes, suggests_options, warn
from connectx_agent.play import DEFAULT_PRESET
from connectx_agent.rules import checked_geometry
from connectx_arena.display import blocks_html
from connectx_arena.positions import notes_on
from connectx_players.code import AgentFile, FilePlayer, temporary_folder
from connectx_players.files import (
    MAX_UNPACKED_BYTES,
    is_packed,
    output_path,
    pack,
    require_writable,
    unpack,
    write_atomically,
)
from connectx_players.hosting import compare
from connectx_players.making import player_on
from connectx_submission.bundling import Contents, collect, listed, main_around_model
from connectx_submission.checking import MAX_SUBMISSION_BYTES, Check, TrialGame, check_data
from connectx_submission.exporting import export_policy, prove_agreement, runtime_modules

_ARCHIVES = (".tar.gz", ".tgz")


class Build(NamedTuple):
    """What `build` wrote: the `path` to upload, its `size` in bytes, and its `check` if there was one."""

    path: Path
    size: int
    check: Check | None  # None if it was not asked for.

    def _repr_html_(self) -> str:
        wrote = blocks_html([f"Wrote {self.path}, size {self.size:,} bytes."])
        return wrote + self.check._repr_html_() if self.check else wrote


@suggests_options
def build(
    player: Any = DEFAULT_PRESET,
    output: str | os.PathLike[str] | None = None,
    *,
    check: bool = True,
    on_game: Callable[[TrialGame], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    include: Sequence[str] = (),
    env: Any = None,
    observation: Any = None,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
) -> Build:
    """Write any player as the file that Kaggle takes, after checking it. A failure leaves `output` untouched.

    Args:
        player: Anything that `make_player` takes: a name, a path, a function or a model.
        output: By default submission.py, or submission.tar.gz if the agent has data files.
        check: First play the file as Kaggle would, which takes a minute or two.
        on_game: Called with each game of that check.
        on_note: Called with each sentence on what was chosen, packed and proven. Without it, guesses and
            doubts go to stderr.
        include: Patterns of data files to pack, beside those that the agent's code names.
        env: For a model, the env that it was trained on.
        observation: For a model, what it sees: a view's name or a function.
        rows: The height of the board on which it is checked.
        columns: Its width.
        inarow: The stones in a line that win.

    Raises:
        ConnectXError: If the player cannot be built, or the file fails the check.
    """
    say, confess = on_note or (lambda _: None), on_note or partial(print, file=sys.stderr)
    geometry = checked_geometry(rows, columns, inarow)
    path = output_path("." if output is None else output, "submission.py")
    is_named = output is not None and not Path(output).is_dir()
    if path.suffix == ".zip":
        raise ConnectXError("Kaggle takes a .py file or a .tar.gz, not a .zip")
    options = {
        name: value for name, value in (("env", env), ("observation", observation)) if value is not None
    }
    made = player_on(geometry, player, **options)
    require_writable(path, made.files)
    program = made.program()
    for note in notes_on(made, program.board or geometry):
        confess(note)
    if program.board and program.board[:2] != geometry[:2]:
        problem = f"{made.name} is for {program.board}, and cannot play on {geometry}"
        if check:
            raise ConnectXError(f"{problem}. If that board is meant, name it with rows, columns and inarow")
        confess(f"{problem}.")
        geometry = program.board

    contents = collect(program, geometry, say, confess, include, path)
    if program.model:
        modules, embedded = (
            contents.modules | runtime_modules(),
            contents.embedded | export_policy(program.model, program.batch, geometry),
        )
        contents = contents._replace(modules=modules, embedded=embedded)
    if contents.data and not is_named:
        require_writable(path := path.with_name("submission.tar.gz"), made.files)
    data = _packed(contents, path)

    if program.model:
        # The same modules and weights, with the model itself as the last callable.
        bare = main_around_model(program, "model.evaluate")
        count = prove_agreement(contents._replace(main=bare).as_single_file(), program.model, geometry)
        say(f"The file's network chooses as the model does on {count:,} of {count:,} positions.")
    elif program.original:
        files = unpack(data, path) if is_packed(data) else {"main.py": data}
        built = FilePlayer(AgentFile(str(temporary_folder(files) / "main.py"), files["main.py"].decode()))
        proved, sentence = compare(program.original, built, geometry)
        (say if proved else confess)(sentence)

    checked = None
    if check:
        checked = check_data(
            data, contents.name, on_game, geometry, thorough=bool(program.path or program.model)
        )
        checked.require_passed()
        for finding in () if on_note else checked.findings:
            if finding.on_runner:
                warn(str(finding))
    write_atomically(path, data)
    return Build(path, len(data), checked)


def _packed(contents: Contents, path: Path) -> bytes:
    as_archive = path.name.endswith(_ARCHIVES)
    if contents.data and not as_archive:
        needed = listed(contents.data)
        raise ConnectXError(f"the agent needs data files ({needed}), so write it as a .tar.gz, not as {path}")
    data = pack(contents.as_files()) if as_archive else contents.as_single_file().encode()
    if len(data) > MAX_SUBMISSION_BYTES:
        raise ConnectXError(f"the submission would have {len(data) / 2**20:.0f} MiB, and Kaggle takes 100")
    return data


@suggests_options
def check(
    file: str | os.PathLike[str],
    *,
    on_game: Callable[[TrialGame], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
) -> Check:
    """Check a .py or .tar.gz submission, or a folder or notebook as it would be built.

    The file plays some games as it would on Kaggle, on the board of `rows`, `columns` and `inarow`. The
    result's `passed` means that we know no reason for Kaggle to reject it. The callbacks are as for `build`.
    """
    path, geometry = Path(file), checked_geometry(rows, columns, inarow)
    name = path.name
    with tempfile.TemporaryDirectory() as scratch:
        if path.is_dir() or ".ipynb" in name or (not path.exists() and "=" in name):
            path = build(os.fspath(file), scratch, check=False, on_note=on_note, **geometry._asdict()).path
        data = read_bytes(path, MAX_UNPACKED_BYTES)
        beside = [] if is_packed(data) else [other.name for other in path.parent.iterdir()]
    return check_data(data, name, on_game, geometry, beside=beside)
