"""The agent that a notebook has left, as a file in the scratch folder, or the reason why there is none."""

import ast
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_players.code import (
    KAGGLE_FOLDER,
    NOT_A_SECRET,
    USUAL_NAMES,
    AgentFile,
    agent_candidates,
    function_as_file,
    named_texts,
    needs_of,
    parse_quietly,
    undefined_names,
)
from connectx_players.files import read_text
from connectx_players.notebooks.choosing import chosen_file, chosen_function
from connectx_players.notebooks.intentions import file_key
from connectx_players.notebooks.scratch import FUNCTIONS_FILE
from connectx_players.notebooks.session import Session

_USUAL_RECURSION_LIMIT = 1_000
_MISHAPS_IN_AN_ERROR = 2
_IN_ITS_FOLDER = """
import contextlib as _contextlib, os as _os, sys as _sys
_FOLDER = _os.path.dirname(_os.path.abspath(_sys._getframe().f_code.co_filename))
with _contextlib.chdir(_FOLDER):
    pass
_agent = [value for value in list(globals().values()) if callable(value)][-1]

def agent_in_its_folder(observation, configuration):
    count = _agent.__code__.co_argcount if hasattr(_agent, "__code__") else 2
    with _contextlib.chdir(_FOLDER):
        return _agent(*(observation, configuration)[:count])
"""


class Outcome(NamedTuple):
    file: AgentFile
    function: str | None  # The global that it was written from, unless the notebook wrote it.
    notes: list[str]


def _in_its_folder(source: str) -> str:
    """In a notebook a relative path leads to the agent's data, but on Kaggle it does not."""
    body, wrapper = parse_quietly(source).body, ast.parse(_IN_ITS_FOLDER).body
    futures = [node for node in body if getattr(node, "module", None) == "__future__"]
    next(node for node in wrapper if isinstance(node, ast.With)).body = body[len(futures) :]
    return ast.unparse(ast.Module([*futures, *wrapper], [])) + "\n"


def _require_no_doubt(session: Session, needs: list[str], name: str) -> None:
    for need in needs:
        if mishap := session.doubts.get(need):
            cure = "Give it more time with --cell-seconds" if mishap.was_slow else "Mend the cell"
            if missing := re.search(r"No module named '(\w+)", mishap.story):
                cure = f"Install {missing[1]} here"
            elif "shell command" in mishap.story:
                cure = "Do that in Python, or run the notebook and name the file that it makes"
            raise ConnectXError(
                f"cell {mishap.cell} of {name} {mishap.story}, so {need.removeprefix('./')}, which the agent "
                f"needs, is not what it should be. {cure}, or leave the cell out as in "
                f"{name}:skip={mishap.cell}"
            )


def _mishap_notes(session: Session, name: str) -> list[str]:
    notes = [
        f"Cell {number} of {name} {mishap.story}, and was passed over."
        for number, mishap in session.mishaps.items()
    ]
    if cells := list(dict.fromkeys(session.cells_with_commands)):
        notes.append(
            f"The shell commands in cell{'s' * (len(cells) > 1)} {', '.join(map(str, cells))} were not run."
        )
    return notes


def _written_files(session: Session) -> dict[str, str]:
    paths = [
        path for path, stamp in session.scratch.stamps().items() if session.first_stamps.get(path) != stamp
    ]
    return {
        session.key_of(path).removeprefix("./"): read_text(path) for path in paths if path.suffix == ".py"
    }


def _function_behind(source: str, session: Session) -> tuple[str, str] | None:
    """Kaggle's course saves a function without its helpers. Get such a function, and a name that it lacks."""
    lacking = [name for name, _ in undefined_names(source) if name in session.values.namespace]
    functions = [
        name for name in agent_candidates(parse_quietly(source).body) if name in session.values.namespace
    ]
    is_sound = session.doubts.keys().isdisjoint(session.values.needed_by(functions[-1:]))
    return (functions[-1], lacking[0]) if lacking and functions and is_sound else None


def _with_settings(source: str, session: Session) -> str:
    """Add what the notebook has set outside its globals, and its comments on what is no secret."""
    variables = {
        key: value for key, value in os.environ.items() - session.first_environment if repr(key) in source
    }
    source += "".join(
        f"__import__('os').environ[{key!a}] = {value!a}\n" for key, value in sorted(variables.items())
    )
    if sys.getrecursionlimit() > _USUAL_RECURSION_LIMIT:
        source += f"__import__('sys').setrecursionlimit({sys.getrecursionlimit()})\n"
    cleared = [
        line for cell in session.cells.values() for line in cell.text.split("\n") if NOT_A_SECRET in line
    ]
    for text in re.findall(r"""(?<=["'])[^"'\s]{6,}(?=["'])""", "\n".join(cleared)):
        source = "\n".join(line + f"  # {NOT_A_SECRET}" * (text in line) for line in source.split("\n"))
    return source


def _live_function(session: Session, function: str, name: str) -> AgentFile:
    _require_no_doubt(session, session.values.needed_by([function]), name)
    if not callable(agent := session.values.namespace.get(function)):
        raise ConnectXError(f"at the end of {name}, {function} is no function")
    source = _with_settings(function_as_file(agent).source, session)
    (path := session.scratch.folder / (function + FUNCTIONS_FILE)).write_text(source, "utf-8")
    return AgentFile(str(path), source)


def _choose(session: Session, wanted: str | None, name: str) -> Outcome:
    written = _written_files(session)
    if not wanted:
        _require_no_doubt(session, [file_key(usual) for usual in USUAL_NAMES], name)
    if main := chosen_file(written, wanted, bool(session.agents), name):
        if not (behind := _function_behind(written[main], session)):
            _require_no_doubt(session, [file_key(main)], name)
            file = AgentFile(str((session.scratch.folder / main).resolve()), written[main])
            return Outcome(file, None, [f"The agent of {name} is the file {main}, which it writes."])
        function, lacking = behind
        note = (
            f"The agent of {name} is {function} with all that it needs, since the {main} that it writes "
            f"lacks {lacking}."
        )
    else:
        agents = [key for key in session.agents if key == wanted or not session.is_a_helper(key)]
        if not agents and not wanted:
            raise ConnectXError(
                " ".join(
                    [
                        f"{name} holds no agent: it writes no Python file, and has no function like "
                        "`def my_agent(observation, configuration)` that returns a column.",
                        *_mishap_notes(session, name)[:_MISHAPS_IN_AN_ERROR],
                    ]
                )
            )
        function = chosen_function(agents, session.nodes, wanted, name)
        others = ", ".join(key for key in agents if key != function)
        note = f"The agent of {name} is {function}" + (
            f", and not {others}; the option agent picks another." if others else "."
        )
    return Outcome(_live_function(session, function, name), function, [note])


def outcome_of(session: Session, wanted: str | None, name: str) -> Outcome:
    session.values.snapshots = session.values.now()
    file, function, notes = _choose(session, wanted, name)
    places = (Path(each).resolve() for each in sys.path)
    roots = {str(each) for each in places if each.is_relative_to(session.scratch.top)} - {
        str(Path(file.path).parent)
    }
    file = file._replace(roots=tuple(sorted(roots)))
    modules, data, trees = needs_of(file)
    named = [file_key(text) for tree in trees for text in named_texts(tree)]
    _require_no_doubt(session, [*map(session.key_of, (*modules.values(), *data.values())), *named], name)
    if data and KAGGLE_FOLDER not in file.source:
        with suppress(SyntaxError, RecursionError):
            file = file._replace(source=_in_its_folder(file.source))
    return Outcome(file, function, notes + _mishap_notes(session, name))
