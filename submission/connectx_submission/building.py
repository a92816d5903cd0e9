"""Bundle, check, and only then write."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from connectx_agent.inputs import ConnectXError, read_bytes, suggests_options, warn
from connectx_agent.play import DEFAULT_PRESET
from connectx_agent.rules import Geometry, checked_geometry, position_text
from connectx_arena.display import blocks_html
from connectx_arena.positions import notes_on
from connectx_players.code import player_of_contents
from connectx_players.files import (
    MAX_UNPACKED_BYTES,
    is_packed,
    output_path,
    pack,
    require_writable,
    write_atomically,
)
from connectx_players.hosting import Proof, compare
from connectx_players.making import PlayerLike, player_on
from connectx_players.models import Policy
from connectx_players.records import KAGGLE_FOLDER, with_included
from connectx_players.toolkit import Program, ToolkitPlayer
from connectx_submission.bundling import Contents, collect, main_module
from connectx_submission.checking import MAX_SUBMISSION_BYTES, RUNNERS_PACKAGES, Check, TrialGame, check_data
from connectx_submission.exporting import export_policy, prove_agreement, runtime_modules

_ARCHIVES = (".tar.gz", ".tgz")
_FILES_CURE = (
    f"Kaggle's working directory is not the agent's, so open its files under {KAGGLE_FOLDER}/. "
    "If one was not packed, name it with --include. "
)
_Listener: TypeAlias = Callable[[str], None]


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
    player: PlayerLike = DEFAULT_PRESET,
    output: str | os.PathLike[str] | None = None,
    *,
    check: bool = True,
    on_game: Callable[[TrialGame], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    include: Sequence[str] = (),
    env: object = None,
    observation: object = None,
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
        include: Patterns of data files to pack, beside those that the agent names or opens.
        env: For a model, the env that it was trained on.
        observation: For a model, what it sees: a view's name or a function.
        rows: The height of the board on which it is checked.
        columns: Its width.
        inarow: The stones in a line that win.

    Raises:
        ConnectXError: If the player cannot be built, or the file fails the check.
    """
    note = on_note or _say_nothing
    doubt = on_note or _say_on_stderr
    geometry = checked_geometry(rows, columns, inarow)
    path = output_path("." if output is None else output, "submission.py")
    is_named = output is not None and not Path(output).is_dir()
    if path.suffix == ".zip":
        raise ConnectXError("Kaggle takes a .py file or a .tar.gz, not a .zip")
    options = {"env": env, "observation": observation}
    made = player_on(
        geometry, player, **{name: value for name, value in options.items() if value is not None}
    )
    require_writable(path, made.files())
    for sentence in notes_on(made, made.board or geometry):
        doubt(sentence)
    geometry = _board_to_try(made, geometry, check, doubt)
    if not made.runs_users_code:
        made.fitted(geometry)  # This tries a user's evaluation, while its lines are still known.

    contents, proof = _bundled(made, geometry, include, note)
    if proof:
        _require_no_crash(proof, made.name, check)
        tell = note if proof.is_proved else doubt
        tell(proof.sentence)
    if contents.data and not is_named:
        path = path.with_name("submission.tar.gz")
    require_writable(path, made.files())  # Trial games may have shown more of them.
    data = _packed(contents, path.name)

    checked = None
    if check:
        checked = check_data(data, contents.name, on_game, geometry, thorough=made.runs_users_code)
        checked.require_passed()
        for finding in checked.findings:
            if finding.on_runner and not on_note:
                warn(str(finding))
    write_atomically(path, data)
    return Build(path, len(data), checked)


def _say_nothing(sentence: str) -> None:
    pass


def _say_on_stderr(sentence: str) -> None:
    print(sentence, file=sys.stderr)


def _board_to_try(player: ToolkitPlayer, asked: Geometry, is_checked: bool, doubt: _Listener) -> Geometry:
    """Return the board that was asked for, or else the only one that the player can play on."""
    if player.board is None or player.board[:2] == asked[:2]:
        return asked
    problem = f"{player.name} is for {player.board}, and cannot play on {asked}"
    if is_checked:
        raise ConnectXError(f"{problem}. If that board is meant, name it with rows, columns and inarow")
    doubt(f"{problem}.")
    return player.board


def _bundled(
    player: ToolkitPlayer, geometry: Geometry, include: Sequence[str], note: _Listener
) -> tuple[Contents, Proof | None]:
    """Gather what goes into a player's submission, and compare that with the player."""
    program = player.program()
    if program.record:
        program = replace(program, record=with_included(program.record, include))
    contents = collect(program, geometry, note)
    if isinstance(program.model, Policy):
        contents = _with_model(contents, program, program.model, geometry, note)
    if not program.original:
        return contents, None
    try:
        return contents, compare(program.original, player_of_contents(contents.as_files()), geometry)
    except ConnectXError as error:
        cure = _FILES_CURE if contents.data else ""
        raise ConnectXError(f"{error}. {cure}Nothing was written.") from error


def _with_model(
    contents: Contents, program: Program, policy: Policy, geometry: Geometry, note: _Listener
) -> Contents:
    """Add a model's exported form, after proving that it chooses as the model does."""
    modules = contents.modules | runtime_modules()
    embedded = contents.embedded | export_policy(policy, program.batch, geometry)
    contents = contents._replace(modules=modules, embedded=embedded)
    model_alone = main_module(replace(program, source="agent = model.evaluate\n", guard=None))
    count = prove_agreement(contents._replace(main=model_alone).as_single_file(), policy, geometry)
    note(f"The file's network chooses as the model does on {count:,} of {count:,} positions.")
    return contents


def _packed(contents: Contents, name: str) -> bytes:
    """Return the content of a submission with this file name."""
    as_archive = name.endswith(_ARCHIVES)
    if contents.data and not as_archive:
        needed = ", ".join(sorted(contents.data)[:5])
        raise ConnectXError(f"the agent needs data files ({needed}), so write it as a .tar.gz, not as {name}")
    data = pack(contents.as_files()) if as_archive else contents.as_single_file().encode()
    if len(data) > MAX_SUBMISSION_BYTES:
        raise ConnectXError(f"the submission would have {len(data) / 2**20:.0f} MiB, and Kaggle takes 100")
    return data


def _require_no_crash(proof: Proof, name: str, is_checked: bool) -> None:
    """Refuse an agent that crashed in the comparison, unless the check is still to judge it.

    The comparison does not play the agent's own moves, which one that keeps its own record may need.
    """
    if not proof.crashed_in:
        return
    lacks_what_kaggle_has = any(f"No module named '{package}'" in proof.crash for package in RUNNERS_PACKAGES)
    if is_checked or lacks_what_kaggle_has:
        return
    place = (
        f"after the moves {position_text(proof.crashed_in)}" if proof.crashed_in.ply else "on its first move"
    )
    raise ConnectXError(
        f"{name} crashes {place}: {proof.crash}. Nothing was written. Without --no-check, `build` plays real "
        "games, and names the cure"
    )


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
    path = Path(file)
    geometry = checked_geometry(rows, columns, inarow)
    has_options = not path.exists() and "=" in path.name
    if path.is_dir() or ".ipynb" in path.name or has_options:
        contents, _ = _bundled(player_on(geometry, os.fspath(file)), geometry, (), on_note or _say_nothing)
        data = _packed(contents, "submission.tar.gz" if contents.data else "submission.py")
        return check_data(data, path.name, on_game, geometry)
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    beside = [] if is_packed(data) else [other.name for other in path.parent.iterdir()]
    return check_data(data, path.name, on_game, geometry, beside=beside)
