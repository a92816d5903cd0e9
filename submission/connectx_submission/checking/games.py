"""Checking a submission: reading it, and playing it in a clean process as Kaggle would."""

import ast
import importlib.util
import itertools
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from connectx_agent.rules import STANDARD, Geometry
from connectx_arena.matches import kaggle_is_installed
from connectx_players.code import KAGGLE_ROOT, decode_source, parse_quietly, temporary_folder
from connectx_players.files import is_packed, unpack
from connectx_players.progress import progress
from connectx_submission.checking import runner
from connectx_submission.checking.causes import Scene, explain
from connectx_submission.checking.reading import read_sources
from connectx_submission.checking.results import MAX_SUBMISSION_BYTES, Check, Finding, TrialGame
from connectx_submission.checking.trial import trial_games
from connectx_submission.checking.witness import Stage

_LARGE_FILE_BYTES = 10_000_000


def _unbundled(name: str, source: str) -> dict[str, str]:
    """Get the modules inside one of our bundles, or else the file itself."""
    with suppress(ValueError, KeyError, TypeError):
        if "\nagent = load_embedded_agent(" in source:
            assignments = (node for node in parse_quietly(source).body if isinstance(node, ast.Assign))
            tables = {ast.unparse(node.targets[0]): node.value for node in assignments}
            main, modules = (ast.literal_eval(tables[table]) for table in ("MAIN", "MODULES"))
            return dict(main | modules | main)
    return {name: source}


def _form(contents: dict[str, bytes], data: bytes, name: str) -> Iterator[Finding]:
    """Find what keeps Kaggle from even loading the file. What is built keeps the name of its source."""
    if len(data) > MAX_SUBMISSION_BYTES:
        yield Finding(True, name, None, "it is larger than Kaggle's 100 MiB", "Make it smaller")
    elif is_packed(data) and not data.startswith(b"\x1f\x8b"):
        yield Finding(
            True, name, None, "Kaggle takes a .py file or a .tar.gz", "`connectx build` makes one of it"
        )
    elif "main.py" not in contents:
        yield Finding(
            True,
            name,
            None,
            "the archive has no main.py at its top",
            "`connectx build` packs it as Kaggle wants",
        )
    elif unfit := decode_source(contents["main.py"], name)[1]:
        yield Finding(
            True,
            name,
            1,
            f"it is saved as {unfit}, which Kaggle cannot load",
            "Save it as plain UTF-8, without a BOM",
        )
    elif len(data) > _LARGE_FILE_BYTES:
        yield Finding(
            False,
            name,
            None,
            "it is larger than 10 MB, which may give trouble",
            "Make it smaller if the upload fails",
        )


def _played(
    check: Check,
    stage: Stage,
    scene: Scene,
    geometry: Geometry,
    thorough: bool,
    on_game: Callable[[TrialGame], None] | None,
) -> Check:
    """Add the trial games. If the file needs what the runner cannot import, play it again with that."""
    for game, seen in trial_games(stage, geometry, thorough):
        stack = stage.stack_file.read_text("utf-8") if stage.stack_file.exists() else ""
        seen["stuck_at"] = [
            (file, int(line)) for file, line in re.findall(r'File "(.*)", line (\d+)', stack)
        ][::-1]
        found = list(explain(game, seen, scene))
        # What a game has shown replaces what the source only suggested about that line.
        places = [new[:3] for new in found if new.line]
        kept = [old for old in check.findings if old[:3] not in places and old not in found]
        check = check._replace(findings=(*kept, *found))
        package = str(seen.get("missing")).partition(".")[0]
        if package in runner.UNIMPORTABLE - stage.allowed and importlib.util.find_spec(package):
            stage = stage._replace(allowed=stage.allowed | {package})
            return _played(check._replace(games=[]), stage, scene, geometry, thorough, on_game)
        check = check._replace(games=[*check.games, game], megabytes=seen.get("megabytes", check.megabytes))
        if on_game:
            on_game(game)
        if any(finding.fatal for finding in found):
            break
    return check


def check_data(
    data: bytes,
    name: str,
    on_game: Callable[[TrialGame], None] | None = None,
    geometry: Geometry = STANDARD,
    thorough: bool = True,
    beside: Collection[str] = (),
) -> Check:
    """Games stop at the first forfeit. Losing one is no failure."""
    packed = is_packed(data)
    contents = unpack(data, name) if packed else {"main.py": data}
    findings = list(_form(contents, data, name))
    if any(finding.fatal for finding in findings):
        return Check([], tuple(findings), len(data))
    texts = {
        path: content.decode(errors="replace") for path, content in contents.items() if path.endswith(".py")
    }
    sources = _unbundled("main.py" if packed else name, texts.pop("main.py")) | texts
    findings += read_sources(
        sources, {path.split("/")[0].removesuffix(".py") for path in (*sources, *beside)}
    )

    root = temporary_folder({f"agent/{path}": content for path, content in contents.items()})
    folder = root / "agent"
    for path in folder.rglob("*.py"):  # Stand in for the folder that Kaggle unpacks it in.
        path.write_bytes(path.read_bytes().replace(KAGGLE_ROOT.encode(), root.as_posix().encode()))
    referee = "kaggle" if kaggle_is_installed() else "builtin"
    try:
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as elsewhere,
            progress("Trial games") as show_progress,
        ):
            played = itertools.count(1)

            def count(game: TrialGame) -> None:
                show_progress(next(played), None)
                if on_game:
                    on_game(game)

            stage, scene = (
                Stage(str(folder / "main.py"), elsewhere, referee),
                Scene(sources, folder.as_posix(), beside),
            )
            return _played(
                Check([], tuple(findings), len(data), 0.0, referee), stage, scene, geometry, thorough, count
            )
    finally:
        shutil.rmtree(root, ignore_errors=True)
