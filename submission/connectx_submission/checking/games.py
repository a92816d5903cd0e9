"""Checking a submission: reading it, and playing it in a clean process as Kaggle would."""

import ast
import codecs
import contextlib
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from connectx_agent.inputs import MAX_UNPACKED_BYTES, ConnectXError, is_packed, read_bytes, unpack
from connectx_agent.kaggle import KAGGLE_FOLDER, decode_source, require_kaggle, temporary_folder
from connectx_agent.players import parse_quietly
from connectx_agent.rules import STANDARD, Geometry, checked_geometry
from connectx_arena.matches import kill_lineage, new_lineage
from connectx_submission.checking.causes import Scene, explain, out_of_time
from connectx_submission.checking.reading import read_sources
from connectx_submission.checking.results import MAX_SUBMISSION_BYTES, Check, Finding, TrialGame

_GAMES = [("itself", [0, 1]), ("negamax", [0]), ("negamax", [1])]
_COLUMN_GAMES = [("an opponent that fills columns", [seat]) for seat in (0, 1)]
_LARGE_FILE_BYTES = 5_000_000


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
    elif (
        data.startswith(b"PK")
        or (is_packed(data) and not data.startswith(b"\x1f\x8b"))
        or (name.endswith(".ipynb") and data.lstrip(codecs.BOM_UTF8).lstrip().startswith(b"{"))
    ):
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
            "it is larger than 5 MB, which may give trouble",
            "Make it smaller if the upload fails",
        )


def _clean_up_after(process: "subprocess.Popen[bytes]", token: str) -> None:
    """A forked child of the agent's could otherwise hold the pipe open for ever."""
    process.wait()
    kill_lineage(token)


def _trial(
    scene: Scene, geometry: Geometry, schedule: list[Any]
) -> Generator[tuple[TrialGame, dict[str, Any]] | Finding, None, None]:
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as elsewhere,
        tempfile.TemporaryFile() as noise,
    ):
        stack, (token, lineage) = Path(elsewhere, "stack"), new_lineage()
        job = json.dumps([f"{scene.folder}/main.py", str(stack), geometry._asdict(), schedule])
        command = [sys.executable, "-P", "-B", str(Path(__file__).with_name("trial.py")), job]
        pipes: Any = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": noise}
        with subprocess.Popen(command, cwd=elsewhere, env=os.environ | lineage, **pipes) as process:
            assert process.stdout
            threading.Thread(target=_clean_up_after, args=(process, token), daemon=True).start()
            played = 0
            try:
                for line in itertools.islice(process.stdout, len(schedule)):
                    game, seen = json.loads(line)
                    played += 1
                    yield TrialGame(**game), seen
            finally:
                kill_lineage(token)
        if played == len(schedule):
            return
        if frames := re.findall(
            r'File "(.*)", line (\d+)', stack.read_text("utf-8") if stack.exists() else ""
        ):
            yield out_of_time(*scene.own_place((file, int(line)) for file, line in reversed(frames)))
        else:
            noise.seek(0)
            last_words = noise.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
            problem = f"the process ended in the middle of a game: {last_words or 'it gave no reason'}"
            yield Finding(
                True,
                scene.main,
                None,
                problem,
                "An agent must not exit or crash, and must answer with an int",
            )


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

    folder = temporary_folder(contents)
    for path in folder.rglob("*.py"):  # Stand in for the folder that Kaggle unpacks it in.
        path.write_bytes(path.read_bytes().replace(KAGGLE_FOLDER.encode(), folder.as_posix().encode()))
    scene, games, megabytes = Scene(sources, folder.as_posix(), beside), [], 0.0
    with contextlib.closing(_trial(scene, geometry, _GAMES + _COLUMN_GAMES * thorough)) as trial:
        for event in trial:
            found = [event] if isinstance(event, Finding) else list(explain(*event, scene))
            # What a game has shown replaces what the source only suggested about that line.
            findings = [old for old in findings if old[:3] not in [new[:3] for new in found]] + found
            if not isinstance(event, Finding):
                games.append(event[0])
                megabytes = event[1]["megabytes"]
                if on_game:
                    on_game(event[0])
            if any(finding.fatal for finding in found):
                break
    shutil.rmtree(folder, ignore_errors=True)
    return Check(games, tuple(findings), len(data), megabytes)


def check(
    file: str | os.PathLike[str],
    *,
    on_game: Callable[[TrialGame], None] | None = None,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
) -> Check:
    """Check any .py or .tar.gz submission. `passed` means that we know no reason for Kaggle to reject it."""
    path, geometry = Path(file), checked_geometry(rows, columns, inarow)
    if path.is_dir():
        raise ConnectXError(f"{path} is a folder; `connectx build` makes a submission of it, and checks that")
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    require_kaggle()
    beside = [] if is_packed(data) else [other.name for other in path.parent.iterdir()]
    return check_data(data, path.name, on_game, geometry, beside=beside)
