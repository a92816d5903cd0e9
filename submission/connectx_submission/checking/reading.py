"""What a submission's source shows without running it: faults of rare paths, or of Kaggle's runner only."""

import ast
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import vermin

from connectx_players.code import (
    Definition,
    agent_candidates,
    imported_names,
    names_bound,
    names_read,
    parse_quietly,
    undefined_names,
)
from connectx_players.files import is_library
from connectx_submission.checking import runner
from connectx_submission.checking.results import Finding

NO_FILE = "Kaggle executes the main file without `__file__`"
NO_FILE_CURE = (
    'Use configuration["__raw_path__"] inside the agent, or read `__file__` in a module that it imports'
)
LEFT_BEHIND_CURE = "If it was left behind in your notebook, copy it in, or `connectx build` the notebook"
_SIGNAL_TIMERS = {"signal.alarm", "signal.setitimer", "alarm", "setitimer"}


def mistaken_for_the_agent(file: str, source: str, taken: str | None) -> Finding | None:
    """Say so if the callable that Kaggle took is a helper that follows the agent."""
    body = parse_quietly(source).body
    agents = agent_candidates(body)
    node = next((node for node in body if taken in set(names_bound(node))), None)
    if node is None or not agents:
        return None
    if taken in agents:  # Even so, it may be a helper of another one.
        agents = {
            name: other for name, other in agents.items() if name != taken and taken in names_read(other)
        }
    elif agents.keys() & set(names_read(node)) and getattr(getattr(node, "args", None), "args", None):
        return None
    if not agents:
        return None
    agent = list(agents)[-1]
    problem = f"Kaggle takes the last callable as the agent, and that is {taken}, not {agent}"
    return Finding(True, file, node.lineno, problem, f"Move {taken} above {agent}")


def _guarded_lines(tree: ast.AST) -> set[int]:
    """Get the lines in a `try`, or under a test of `__name__` or of what is defined."""
    guards = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Try)
        or (
            isinstance(node, ast.If | ast.IfExp)
            and re.search(r"__name__|globals\(|dir\(|TYPE_CHECKING", ast.unparse(node.test))
        )
    ]
    return {line for node in guards for line in range(node.lineno, (node.end_lineno or 0) + 1)}


def _undefined_names(file: str, source: str, tree: ast.Module, is_main: bool) -> Iterator[Finding]:
    """One in the main file is fatal, unless its definition is never used."""
    uses = [] if re.search(r"\b(exec|globals)\(", source) else undefined_names(source)
    if is_main and not any("__file__" in names_bound(node) for node in tree.body):
        uses += [
            (node.id, node.lineno)
            for node in ast.walk(tree)
            if isinstance(node, ast.Name) and node.id == "__file__"
        ]
    used, guarded = {name for node in tree.body for name in names_read(node)}, _guarded_lines(tree)
    last = next((node for node in reversed(tree.body) if isinstance(node, ast.FunctionDef)), None)
    for statement in tree.body:
        is_dead = isinstance(statement, Definition) and statement.name not in used and statement is not last
        evaluated = set(names_read(statement))  # Which the names in most annotations are not.
        for name, line in sorted(uses, key=lambda use: use[1]):
            if (
                statement.lineno <= line <= (statement.end_lineno or 0)
                and name in evaluated
                and line not in guarded
            ):
                evaluated.remove(name)
                problem, cure = (
                    (NO_FILE, NO_FILE_CURE)
                    if name == "__file__"
                    else (f"{name} is never defined", LEFT_BEHIND_CURE)
                )
                yield Finding(
                    is_main and not is_dead, file, line, f"{problem}, so this raises NameError", cure
                )


def _risky_calls(file: str, tree: ast.Module) -> Iterator[Finding]:
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        keywords = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
        if keywords.get("cache") == "True" and re.search(r"jit|vectorize|cfunc", name):
            yield Finding(
                True,
                file,
                call.lineno,
                "Numba's cache=True fails on load where the disk is read-only",
                "Remove cache=True",
            )
        elif name in _SIGNAL_TIMERS:
            yield Finding(
                False,
                file,
                call.lineno,
                "deadlines by signal do not seem to fire on Kaggle",
                "Compare time.perf_counter() with a deadline in the search",
            )


def _names_used_twice(file: str, tree: ast.Module) -> Iterator[Finding]:
    first: dict[str, int] = {}
    for node in tree.body:
        plain = isinstance(node, Definition) and not node.decorator_list and node.name != "_"
        constant = isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper()
        for name in names_bound(node) if plain or constant else ():
            if first.setdefault(name, node.lineno) != node.lineno and (plain or name not in names_read(node)):
                problem = f"{name} is defined twice, also on line {first[name]}, and the later one wins"
                yield Finding(
                    False,
                    file,
                    node.lineno,
                    problem,
                    "Rename one, or keep the modules apart and use `connectx build`",
                )


def _doubtful_imports(file: str, tree: ast.Module, own: set[str], seen: set[str]) -> Iterator[Finding]:
    for module, line in imported_names(tree):
        top = module.partition(".")[0]
        if top in {*sys.stdlib_module_names, *runner.PACKAGES, *own, *seen}:
            continue
        seen.add(top)
        if top in runner.UNIMPORTABLE:
            problem = f"{runner.AS_LAST_SEEN} cannot import {top}, so the trial games were played without it"
            cure = "Make sure that the agent is strong and quick enough that way, on every path"
            yield Finding(False, file, line, problem, cure, on_runner=True)
        else:
            cure = (
                "`connectx build` exports a saved model to NumPy"
                if top in ("stable_baselines3", "sb3_contrib")
                else "Make sure that the agent can do without it"
            )
            yield Finding(
                False, file, line, f"it imports {top}, which Kaggle's runner may lack", cure, on_runner=True
            )


def _newer_python(file: str, source: str) -> Iterator[Finding]:
    config = vermin.Config()
    config.set_verbose(3)
    config.set_format(vermin.formats.from_name("parsable"))
    uses = ""
    with suppress(Exception):  # It gives up on what no one Python could run, which the games then show.
        uses = vermin.visit(source, config).output_text()
    for line, minor, feature in dict.fromkeys(
        re.findall(r"(?m)^<unknown>:(\d*):\d*:[^:]*:3\.(\d+):(.*)", uses)
    ):
        if (3, int(minor)) > runner.PYTHON:
            problem = (
                f"it uses {feature}, of Python 3.{minor}. {runner.AS_LAST_SEEN} has Python "
                f"3.{runner.PYTHON[1]}, so there the agent dies with an error"
            )
            yield Finding(
                False, file, int(line) if line else None, problem, "Write it the older way", on_runner=True
            )


def read_sources(sources: dict[str, str], own: set[str]) -> Iterator[Finding]:
    """`sources` has the main file first. `own` names the top-level modules that are no third party's."""
    seen: set[str] = set()
    for index, (file, source) in enumerate(sources.items()):
        if is_library(file):
            continue
        tree = parse_quietly(source)
        if index and (top := file.split("/")[0].removesuffix(".py")) in sys.stdlib_module_names:
            yield Finding(
                False,
                file,
                None,
                f"Python has a module {top} too, and an import finds that one first",
                "Rename yours",
            )
        yield from _undefined_names(file, source, tree, is_main=not index)
        yield from _newer_python(file, source)
        yield from _risky_calls(file, tree)
        yield from _names_used_twice(file, tree)
        yield from _doubtful_imports(file, tree, own | {path.stem for path in map(Path, sources)}, seen)
