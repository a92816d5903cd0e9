"""The agent that a notebook has left, as a record, or the reason why there is none."""

import ast
import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import call_agent, configure, last_callable, observe
from connectx_agent.rules import Game, Geometry
from connectx_players.code import USUAL_NAMES, function_source
from connectx_players.files import origin_comment, read_text
from connectx_players.models import is_model
from connectx_players.notebooks.choosing import agent_names, chosen_file, chosen_function
from connectx_players.notebooks.doubts import Doubt
from connectx_players.notebooks.references import Reach
from connectx_players.notebooks.session import CELLS, Session
from connectx_players.records import (
    NOT_A_SECRET,
    Record,
    agent_candidates,
    find_needs,
    parse_quietly,
    read_record,
    require_constants_hold,
    undefined_names,
)

_USUAL_RECURSION_LIMIT = 1_000
_FAILURES_IN_AN_ERROR = 2


class Outcome(NamedTuple):
    """A notebook's agent. `function` is the global that it was written from, unless it is a file."""

    record: Record
    function: str | None
    notes: list[str]


def _require_no_doubt(doubt: Doubt | None, name: str) -> None:
    if doubt:
        cell, story, cure = doubt.failure
        raise ConnectXError(
            f"cell {cell} of {name} {story}, so {doubt.subject}, which the agent needs, may not be what it "
            f"should be. {cure}, or leave the cell out as in {name}:skip={cell}"
        )


def require_sound_files(session: Session, paths: Iterable[str | Path], name: str) -> None:
    """Refuse a notebook if a cell that did not finish may have meant to change one of these files."""
    _require_no_doubt(session.doubts.about_files(session.relative(paths)), name)


def _failure_notes(session: Session, name: str) -> list[str]:
    notes = [
        f"Cell {cell} of {name} {story}, and was passed over." for cell, story, _ in session.failures.values()
    ]
    cells = list(dict.fromkeys(map(str, session.cells_with_commands)))
    if cells:
        word = "cells" if len(cells) > 1 else "cell"
        notes.append(f"The shell commands in {word} {', '.join(cells)} were not run.")
    return notes


def _reach_of(session: Session, function: str) -> Reach:
    reach = Reach(session.namespace)
    reach.add_names([function])
    return reach


def _returns_no_move(session: Session, function: str, geometry: Geometry) -> bool:
    """Say whether a function takes an observation and yet is no agent, as one that encodes the board.

    A copy is asked, since the call may change it.
    """
    with suppress(Exception):
        copy: dict[str, object] = {}
        exec(function_source(session.namespace[function]), copy)
        answer = call_agent(last_callable(copy, function), observe(Game(geometry)), configure(geometry))
        return len(answer) > 1
    return False


def _no_agent(session: Session, name: str) -> ConnectXError:
    problem = (
        f"{name} holds no agent: it writes no Python file, and has no function like "
        "`def my_agent(observation, configuration)` that returns a column."
    )
    models = [key for key, value in session.namespace.items() if key[0] != "_" and _has_weights(value)]
    if models:
        model = models[-1]
        save, options = f"torch.save({model}.state_dict(), 'model.pth')", "model.pth:model=net.Net,"
        if hasattr(session.namespace[model], "policy"):
            save, options = f"{model}.save('model.zip')", "model.zip:"
        problem += (
            f" It does hold the model {model}. End it with {save}, run it, and play "
            f"{options}observation=flat, or with the view that the model was trained on. Or define such a "
            "function, which calls the model."
        )
    return ConnectXError(" ".join([problem, *_failure_notes(session, name)[:_FAILURES_IN_AN_ERROR]]))


def _has_weights(value: Any) -> bool:
    """Say whether a value is a model, and no mere loss or activation."""
    return (
        not isinstance(value, type)
        and is_model(value)
        and bool(list(getattr(value, "policy", value).parameters()))
    )


def _function_behind(source: str, session: Session) -> tuple[str, str] | None:
    """Return the function that a file holds without its helpers, as in Kaggle's course, and one of those."""
    lacking = [name for name, _ in undefined_names(source) if name in session.namespace]
    functions = [name for name in agent_candidates(parse_quietly(source).body) if name in session.namespace]
    return (functions[-1], lacking[0]) if lacking and functions else None


def _with_settings(source: str, session: Session) -> str:
    """Add what the notebook has set outside its globals, and its comments on what is no secret."""
    for key, value in sorted(os.environ.items() - session.first_environment.items()):
        if f"'{key}'" in source or f'"{key}"' in source:
            source += f"__import__('os').environ[{key!a}] = {value!a}\n"
    if sys.getrecursionlimit() > _USUAL_RECURSION_LIMIT:
        source += f"__import__('sys').setrecursionlimit({sys.getrecursionlimit()})\n"
    lines = [
        line for cell in session.cells.values() for line in cell.text.split("\n") if NOT_A_SECRET in line
    ]
    for text in re.findall(r"""(?<=["'])[^"'\s]{6,}(?=["'])""", "\n".join(lines)):
        source = re.sub(rf"(?m)^(?=\S).*{re.escape(text)}.*$", rf"\g<0>  # {NOT_A_SECRET}", source)
    return source


def _with_origins(source: str, session: Session) -> str:
    """Say above each statement of a written file which cell has it, so that errors are placed there."""
    lines = source.split("\n")
    for node in reversed(parse_quietly(source).body):
        first_line = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
        text = "\n".join(lines[first_line - 1 : node.end_lineno])
        cells = [cell for cell in session.cells.values() if f"\n{text}" in f"\n{cell.text}"]
        if cells and node.col_offset == 0:
            line = f"\n{cells[-1].text}".rpartition(f"\n{text}")[0].count("\n") + 1
            lines.insert(first_line - 1, origin_comment(f"cell {cells[-1].number}", line, text))
    return "\n".join(lines)


def _source_of(session: Session, function: str, name: str) -> str:
    """Write out a function with all that it uses, and with the classes that its pickled files need."""
    _require_no_doubt(session.doubts.about_values(_reach_of(session, function)), name)
    agent = session.namespace.get(function)
    if not callable(agent):
        raise ConnectXError(f"at the end of {name}, {function} is no function")
    require_constants_hold(session.constants, CELLS, session.namespace)
    source = function_source(agent)
    data = [path.read_bytes() for path in find_needs({"": source}, [session.folder]).data.values()]
    classes = [
        kind
        for kind in session.namespace.values()
        if isinstance(kind, type) and kind.__module__ == "__main__"
    ]
    pickled = [kind for kind in classes if any(kind.__name__.encode() in content for content in data)]
    return _with_settings(function_source(agent, *pickled) if pickled else source, session)


def _choose(session: Session, wanted: str | None, geometry: Geometry, name: str) -> tuple[str, str]:
    """Return the file or the function that is the agent, and a note that says so."""
    paths = [path for path in sorted(session.written) if path.suffix == ".py" and Path(path).is_file()]
    written = {path.as_posix(): read_text(Path(path)) for path in paths}
    agents = agent_names(session.nodes, session.folder)
    if not wanted:  # A cell may have been about to write one.
        _require_no_doubt(session.doubts.about_files(map(PurePath, USUAL_NAMES)), name)
    file = chosen_file(written, wanted, bool(agents), name)
    if file:
        behind = _function_behind(written[file], session)
        if not behind:
            return file, f"The agent of {name} is the file {file}, which it writes."
        function, lacking = behind
        reason = f"the {file} that it writes lacks {lacking}"
        return function, f"The agent of {name} is {function} with all that it needs, since {reason}."
    agents = [each for each in agents if each == wanted or not _returns_no_move(session, each, geometry)]
    if not agents and not wanted:
        raise _no_agent(session, name)
    function = chosen_function(agents, session.nodes, wanted, name)
    others = ", ".join(each for each in agents if each != function)
    ending = f", and not {others}; the option agent picks another." if others else "."
    return function, f"The agent of {name} is {function}{ending}"


def outcome_of(session: Session, wanted: str | None, geometry: Geometry, name: str) -> Outcome:
    """Record the agent that a session has left. Its files are those in the stand-in."""
    os.chdir(session.folder)
    choice, note = _choose(session, wanted, geometry, name)
    if choice.endswith(".py"):
        function = None
        path = session.folder / choice
        require_sound_files(session, [path], name)
        source = _with_origins(read_text(path), session)
    else:
        function = choice
        path = session.folder / f"{function}_of_the_notebook.py"
        source = _source_of(session, function, name)
    record = read_record(Path(os.path.normpath(path)), source)
    texts = [node.value for node in ast.walk(parse_quietly(source)) if isinstance(node, ast.Constant)]
    names = [text for text in texts if isinstance(text, str) and re.fullmatch(r"[\w./ -]{1,200}\.\w+", text)]
    require_sound_files(session, [session.folder / text for text in names], name)  # It may be missing.
    constants = [
        each._replace(file=record.name) if each.file == CELLS and function else each
        for each in session.constants
    ]
    return Outcome(
        replace(record, constants=tuple(constants)), function, [note, *_failure_notes(session, name)]
    )
