"""Checking a submission: reading it, and playing it in a clean process as Kaggle would."""

import ast
import importlib.util
import itertools
import tempfile
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from connectx_agent.rules import STANDARD, Geometry
from connectx_arena.matches import kaggle_is_installed
from connectx_players.files import is_packed, original_place, unpack, write_files
from connectx_players.progress import progress
from connectx_players.records import KAGGLE_ROOT, parse_quietly
from connectx_submission.checking import runner
from connectx_submission.checking.causes import TriedFiles, explain
from connectx_submission.checking.instrumented import Stage
from connectx_submission.checking.reading import read_sources
from connectx_submission.checking.results import MAX_SUBMISSION_BYTES, Check, Finding, TrialGame
from connectx_submission.checking.trial import trial_games

_LARGE_FILE_BYTES = 10_000_000


def _unbundled(name: str, source: str) -> dict[str, str]:
    """Return the modules inside one of our bundles, the main one first, or else the file itself."""
    with suppress(ValueError, KeyError, TypeError):
        if "\nagent = load_embedded_agent(" in source:
            assignments = (node for node in parse_quietly(source).body if isinstance(node, ast.Assign))
            tables = {ast.unparse(node.targets[0]): node.value for node in assignments}
            main, modules = (ast.literal_eval(tables[table]) for table in ("MAIN", "MODULES"))
            return dict(main | modules | main)
    return {name: source}


def _is_plain_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return text.encode() == content and not text.startswith("\ufeff") and "\0" not in text


def _fault_of_form(contents: dict[str, bytes], data: bytes, name: str) -> Finding | None:
    """Find what keeps Kaggle from even loading the file."""
    if len(data) > MAX_SUBMISSION_BYTES:
        return Finding(True, name, None, "it is larger than Kaggle's 100 MiB", "Make it smaller")
    if is_packed(data) and not data.startswith(b"\x1f\x8b"):
        return Finding(
            True, name, None, "Kaggle takes a .py file or a .tar.gz", "`connectx build` makes one of it"
        )
    if "main.py" not in contents:
        cure = "`connectx build` packs it as Kaggle wants"
        return Finding(True, name, None, "the archive has no main.py at its top", cure)
    if not _is_plain_utf8(contents["main.py"]):
        problem = "it has a BOM or another encoding than UTF-8, which Kaggle cannot load"
        return Finding(True, name, 1, problem, "Save it as plain UTF-8, without a BOM")
    return None


def _played(
    check: Check,
    stage: Stage,
    files: TriedFiles,
    geometry: Geometry,
    thorough: bool,
    on_game: Callable[[TrialGame], None],
) -> Check:
    """Add the trial games. If the file needs what the runner cannot import, play it again with that."""
    for game, seen in trial_games(stage, geometry, thorough):
        found = list(explain(game, seen, files))
        # What a game has shown replaces what the source only suggested about that line.
        places = [new[:3] for new in found if new.line]
        kept = [old for old in check.findings if old[:3] not in places and old not in found]
        check = check._replace(findings=(*kept, *found))
        package = seen.missing.partition(".")[0]
        if package in runner.UNIMPORTABLE - stage.allowed and importlib.util.find_spec(package):
            stage = stage._replace(allowed=stage.allowed | {package})
            return _played(check._replace(games=[]), stage, files, geometry, thorough, on_game)
        check = check._replace(games=[*check.games, game], megabytes=max(seen.megabytes, check.megabytes))
        on_game(game)
        if any(finding.fatal for finding in found):
            break
    return check


def _in_the_users_text(finding: Finding, sources: dict[str, str]) -> Finding:
    """Move a finding from source that we generated to the cell or the file that its line came from."""
    if not finding.line or finding.file not in sources:
        return finding
    file, line = original_place(finding.file, sources[finding.file].split("\n"), finding.line)
    return finding._replace(file=file, line=line)


def _unpack_as_kaggle_does(contents: dict[str, bytes], root: Path) -> Path:
    """Write a submission below a folder that stands for Kaggle's, and return the agent's own."""
    folder = root / "agent"
    write_files(folder, contents)
    for path in folder.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(KAGGLE_ROOT.encode(), root.as_posix().encode()))
    return folder


def check_data(
    data: bytes,
    name: str,
    on_game: Callable[[TrialGame], None] | None = None,
    geometry: Geometry = STANDARD,
    thorough: bool = True,
    beside: Collection[str] = (),
) -> Check:
    """Check the content of a submission. Games stop at the first forfeit, and losing one is no failure.

    If it is `thorough`, it also meets full columns. `beside` names the files that lay beside it.
    """
    contents = unpack(data, name) if is_packed(data) else {"main.py": data}
    if fault := _fault_of_form(contents, data, name):
        return Check([], (fault,), len(data))
    texts = {
        path: content.decode(errors="replace") for path, content in contents.items() if path.endswith(".py")
    }
    sources = _unbundled("main.py" if is_packed(data) else name, texts.pop("main.py")) | texts
    own = {path.split("/")[0].removesuffix(".py") for path in (*sources, *beside)}
    findings = list(read_sources(sources, own))
    if len(data) > _LARGE_FILE_BYTES:
        problem = "it is larger than 10 MB, which may give trouble"
        findings.append(Finding(False, name, None, problem, "Make it smaller if the upload fails"))

    referee = "kaggle" if kaggle_is_installed() else "builtin"
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as root,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as elsewhere,
        progress("Trial games") as show_progress,
    ):
        played = itertools.count(1)

        def count(game: TrialGame) -> None:
            show_progress(next(played), None)
            if on_game:
                on_game(game)

        folder = _unpack_as_kaggle_does(contents, Path(root).resolve())
        stage = Stage(str(folder / "main.py"), elsewhere, referee)
        files = TriedFiles(sources, folder.as_posix(), beside)
        check = _played(
            Check([], tuple(findings), len(data), 0.0, referee), stage, files, geometry, thorough, count
        )
    return check._replace(findings=tuple(_in_the_users_text(each, sources) for each in check.findings))
