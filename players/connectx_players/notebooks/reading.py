"""The agent in a notebook: the file that it writes, or else one of its functions, with all that it needs."""

import ast
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectx_agent.inputs import read_bytes
from connectx_players.code import (
    USUAL_NAMES,
    AgentFile,
    Definition,
    FilePlayer,
    agent_candidates,
    imported_names,
    names_bound,
    names_read,
    needs_of,
    own_modules,
    parse_quietly,
    read_archive,
    the_one_meant,
    with_roots,
)
from connectx_players.files import pack, with_mode
from connectx_players.notebooks.cells import Step, read_steps
from connectx_players.notebooks.effects import Effects
from connectx_players.notebooks.running import NotebookRun, files_written
from connectx_players.options import require_options
from connectx_players.player import Original, Player, PlayerFile, Program

_USUAL_AGENTS = ("my_agent", "agent")
_WRITES = re.compile(r"""\bopen\(.*(['"][wa]\+?b?['"]|mode)|\.write_(text|bytes)\(""")


class NotebookPlayer(FilePlayer):
    original: Callable[[], Original]  # Made when it is wanted, since it reads all that the notebook names.

    def __reduce__(self) -> tuple[Any, ...]:
        return FilePlayer, *super().__reduce__()[1:]

    def program(self) -> Program:
        return replace(super().program(), original=self.original())


def _needed_files(steps: Sequence[Step], place: Path) -> dict[str, bytes]:
    """Get what the steps need from beside the notebook."""
    code = [
        step.text for step in steps if (step.file or ".py").endswith(".py") and parse_quietly(step.text).body
    ]
    needs = needs_of(AgentFile(str(place), "\n".join(code).replace("from __future__", "from future")))
    return {
        key: with_mode(read_bytes(path), path.stat().st_mode)
        for key, path in (needs.modules | needs.data).items()
    }


def _writers(steps: Sequence[Step]) -> list[Step]:
    """Find the statements that write a Python file, themselves or through a function or a file left open."""
    statements = [step for step in steps if not step.file]
    naming, writing = set[str](), set[str]()  # The globals that hold such a path, and those that write.
    found = []
    for step in statements:
        read = set(names_read(step.node))
        names_one = bool(re.search(r"""\.py['"]""", step.text) or read & naming)
        writes = bool(_WRITES.search(step.text) or read & writing)
        naming.update(names_bound(step.node) if names_one else ())
        writing.update(names_bound(step.node) if writes else ())
        if names_one and writes and not isinstance(step.node, Definition):
            found.append(step)
    return found


def _written_files(steps: Sequence[Step], place: Path, name: object) -> dict[str, str]:
    written: dict[str, str] = {}
    for step in steps:
        if step.file:
            written[step.file] = written.get(step.file, "") * step.appends + step.text
    writers = _writers(steps)
    # Kaggle's course saves the source of the agent alone. The definitions give it its helpers too.
    if writers and (any(key.endswith(".py") for key in written) or not _saved_by_source(steps)):
        kept = Effects(steps, place.parent, name).select(writers).kept
        running = [step for step in steps if step.file or step in kept]
        beside = {
            key: content for key, content in _needed_files(running, place).items() if key not in USUAL_NAMES
        }
        written |= files_written(running, beside, place.parent, name)
    return written


def _saved_by_source(steps: Sequence[Step]) -> list[str]:
    return re.findall(
        r"(?:write_agent_to_file|getsource)\((\w+)", "\n".join(step.text for step in steps if not step.file)
    )


def _main_file(written: dict[str, str], wanted: str | None, name: object) -> str:
    trees = {key: parse_quietly(source) for key, source in written.items() if key.endswith(".py")}
    imported = {module for tree in trees.values() for module, _ in imported_names(tree)}
    imported |= {module.rpartition(".")[0] for module in imported}
    roots = [key for key in trees if key.removesuffix(".py").replace("/", ".") not in imported]
    roots = [key for key in roots if agent_candidates(trees[key].body)] or roots
    usual = [key for key in roots if key in USUAL_NAMES]
    return the_one_meant(list(trees) if wanted else usual or roots, wanted, name)


def _agent_names(nodes: list[ast.stmt], folder: Path) -> list[str]:
    """List the agents that the notebook defines, imports from the user's modules, or gives another name."""
    candidates = agent_candidates(nodes)
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            files = own_modules([node.module or ""], [folder]).values()
            theirs = {
                name for path in files for name in agent_candidates(parse_quietly(read_bytes(path)).body)
            }
            candidates |= {
                alias.asname or alias.name: node
                for alias in node.names
                if alias.name in theirs or (files and alias.name in _USUAL_AGENTS)
            }
        elif isinstance(node, ast.Assign):
            made_of_one = isinstance(node.value, ast.Name) and node.value.id in candidates
            candidates |= {
                name: node
                for name in names_bound(node)
                if made_of_one or (name in _USUAL_AGENTS and candidates.keys() & set(names_read(node)))
            }
    helpers = {used for key, node in candidates.items() for used in names_read(node) if used != key}
    helpers |= {used for node in nodes if isinstance(node, ast.ClassDef) for used in names_read(node)}
    return [key for key in candidates if key not in helpers]


def _chosen_agent(steps: Sequence[Step], wanted: str | None, path: Path, notes: list[str]) -> str:
    nodes = [step.node for step in steps if not step.file]
    if wanted and any(wanted in names_bound(node) for node in nodes):
        return wanted
    choices = _agent_names(nodes, path.resolve().parent)
    saved, usual = (
        [key for key in choices if key in names] for names in (_saved_by_source(steps), _USUAL_AGENTS)
    )
    agent = the_one_meant(choices if wanted else saved or usual or choices, wanted, path)
    others = ", ".join(key for key in choices if key != agent)
    notes.append(
        f"The agent of {path} is {agent}"
        + (f", and not {others}; the option agent picks another." if others else ".")
    )
    return agent


def _source_of(kept: Sequence[Step], agent: str) -> str:
    ordered = sorted(kept, key=lambda step: not step.text.startswith("from __future__"))
    texts = (f"# Cell {step.cell}\n{step.text}" for step in ordered)
    return "\n\n".join([*texts, f"last_callable = {agent}  # Which is what Kaggle takes.\n"])


def read_notebook(given: PlayerFile) -> Player | None:
    path, data, options, _ = given
    if path.is_dir() or not (
        path.suffix == ".ipynb" or (data.lstrip().startswith(b"{") and b'"cells"' in data)
    ):
        return None
    require_options(path, options, ["agent"])
    steps, place, wanted = read_steps(data, path), path.resolve(), options.get("agent")
    written, notes, doubts = _written_files(steps, place, path), list[str](), list[str]()
    scripts = [key for key in written if key.endswith(".py")]
    only_helpers = not wanted and not any(
        agent_candidates(parse_quietly(written[key]).body) or key in USUAL_NAMES for key in scripts
    )
    if (
        not scripts
        or (wanted and not wanted.endswith(".py"))
        or (only_helpers and _agent_names([step.node for step in steps if not step.file], place.parent))
    ):
        agent = _chosen_agent(steps, wanted, path, notes)
        kept, left_out = Effects(steps, place.parent, path).select([], [agent])
        source = _source_of(kept, agent)
        doubts = [
            f"Cell {cell} of {path} plays games, which may change what {agent} remembers. It was left out."
            for cell in dict.fromkeys(step.cell for step in left_out)
        ]
    else:
        source = written.pop(agent := _main_file(written, wanted, path))
        notes.append(f"The agent of {path} is the file {agent}, which it writes.")
    file = AgentFile(str(place), source)
    if written:  # Those files join what the agent needs from beside the notebook.
        contents = _needed_files(
            [Step(0, source), *(Step(0, text, key) for key, text in written.items())], place
        )
        contents |= {key: text.encode() for key, text in written.items()}
        entry = next(key for key in ("main.py", "notebook_main.py") if key not in contents)
        file = read_archive(path, pack(contents | {entry: source.encode()}), entry, notes)
    player = NotebookPlayer(with_roots(file, notes), [*notes, *doubts])

    def original() -> Original:
        beside = {
            key: content
            for key, content in _needed_files(steps, place).items()
            if key not in (agent, *written)
        }
        return Original(
            NotebookRun(steps, beside, place.parent, agent),
            "the notebook",
            reloads=False,
            doubts=tuple(doubts),
        )

    player.original = original
    return player
