"""What a submission's source shows without running it: faults of rare paths, or of Kaggle's runner only."""

import ast
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import vermin

from connectx_players.files import is_library, original_place
from connectx_players.records import (
    Definition,
    agent_candidates,
    imported_names,
    names_bound,
    names_read,
    parse_quietly,
    undefined_names,
)
from connectx_submission.checking import runner
from connectx_submission.checking.results import Finding

NO_FILE = "Kaggle executes the main file without `__file__`"
NO_FILE_CURE = (
    'Use configuration["__raw_path__"] inside the agent, or read `__file__` in a module that it imports'
)
UNDEFINED_CURE = "Import or define it. It may have been left behind in a notebook's memory"
_TESTS_THE_SETTING = re.compile(r"__name__|globals\(|dir\(|TYPE_CHECKING")
_SIGNAL_TIMERS = {"signal.alarm", "signal.setitimer", "alarm", "setitimer"}


def mistaken_for_the_agent(file: str, source: str, taken: str | None) -> Finding | None:
    """Return a finding if the callable that Kaggle took is a helper that follows the agent."""
    body = parse_quietly(source).body
    agents = agent_candidates(body)
    node = next((node for node in body if taken in set(names_bound(node))), None)
    if node is None:
        return None
    if taken in agents:  # Even so, it may be a helper of another one.
        agents = {
            name: other for name, other in agents.items() if name != taken and taken in names_read(other)
        }
    elif isinstance(node, ast.FunctionDef) and node.args.args and agents.keys() & set(names_read(node)):
        return None  # It is a wrapper around the agent.
    if not agents:
        return None
    agent = list(agents)[-1]
    problem = f"Kaggle takes the last callable as the agent, and that is {taken}, not {agent}"
    return Finding(True, file, node.lineno, problem, f"Move {taken} above {agent}")


def _lines_of(node: ast.stmt | ast.expr) -> range:
    return range(node.lineno, (node.end_lineno or 0) + 1)


def _guarded_lines(tree: ast.AST) -> set[int]:
    """Return the lines in a `try`, or under a test of `__name__` or of what is defined."""
    lines: set[int] = set()
    for node in ast.walk(tree):
        is_test = isinstance(node, ast.If | ast.IfExp) and _TESTS_THE_SETTING.search(ast.unparse(node.test))
        if is_test or isinstance(node, ast.Try):
            lines.update(_lines_of(node))  # type: ignore[arg-type]
    return lines


def _uses_of_undefined(source: str, tree: ast.Module, is_main: bool) -> list[tuple[str, int]]:
    """List each unguarded use of a name that is not defined on Kaggle, with its line."""
    makes_own_globals = re.search(r"\b(exec|globals)\(", source)
    uses = [] if makes_own_globals else undefined_names(source)
    if is_main and not any("__file__" in names_bound(node) for node in tree.body):
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
        uses += [(node.id, node.lineno) for node in names if node.id == "__file__"]
    guarded = _guarded_lines(tree)
    return sorted(((name, line) for name, line in uses if line not in guarded), key=lambda use: use[1])


def _undefined_names(file: str, source: str, tree: ast.Module, is_main: bool) -> Iterator[Finding]:
    """Yield the names that raise NameError. One in the main file is fatal, unless its code is never used."""
    uses = _uses_of_undefined(source, tree, is_main)
    used = {name for node in tree.body for name in names_read(node)}
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    for statement in tree.body:
        is_dead = (
            isinstance(statement, Definition)
            and statement.name not in used
            and statement not in functions[-1:]
        )
        evaluated = set(names_read(statement))  # Which the names in most annotations are not.
        for name, line in uses:
            if line in _lines_of(statement) and name in evaluated:
                evaluated.remove(name)
                problem = NO_FILE if name == "__file__" else f"{name} is never defined"
                cure = NO_FILE_CURE if name == "__file__" else UNDEFINED_CURE
                yield Finding(
                    is_main and not is_dead, file, line, f"{problem}, so this raises NameError", cure
                )


def _risky_calls(file: str, tree: ast.Module) -> Iterator[Finding]:
    for call in ast.walk(tree):
        if not isinstance(call, ast.Call):
            continue
        name = ast.unparse(call.func)
        keywords = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
        if keywords.get("cache") == "True" and re.search(r"jit|vectorize|cfunc", name):
            problem = "Numba's cache=True fails on load where the disk is read-only"
            yield Finding(True, file, call.lineno, problem, "Remove cache=True")
        elif name in _SIGNAL_TIMERS:
            problem = "deadlines by signal do not seem to fire on Kaggle"
            yield Finding(
                False, file, call.lineno, problem, "Compare time.perf_counter() with a deadline in the search"
            )


def _names_defined_by(node: ast.stmt) -> list[str]:
    """List the plain functions, classes and constants that a statement defines from nothing."""
    if isinstance(node, Definition) and not node.decorator_list and node.name != "_":
        return [node.name]
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper():
        return [name for name in names_bound(node) if name not in names_read(node)]
    return []


def _names_used_twice(file: str, source: str, tree: ast.Module) -> Iterator[Finding]:
    last_lines: dict[str, int | None] = {}
    first_lines: dict[str, int] = {}
    for node in tree.body:
        for name in _names_defined_by(node):
            # A constant's new value follows the old one on its line.
            if name in first_lines and last_lines[name] != node.lineno:
                _, earlier = original_place(file, source.split("\n"), first_lines[name])
                problem = f"{name} is defined twice, also on line {earlier}, and the later one wins"
                cure = "Rename one, or keep the modules apart and use `connectx build`"
                yield Finding(False, file, node.lineno, problem, cure)
            first_lines.setdefault(name, node.lineno)
            last_lines[name] = node.end_lineno


def _doubtful_imports(file: str, tree: ast.Module, own: set[str], seen: set[str]) -> Iterator[Finding]:
    for module, line in imported_names(ast.walk(tree)):
        top = module.partition(".")[0]
        if top in {*sys.stdlib_module_names, *runner.RUNNERS_PACKAGES, *own, *seen}:
            continue
        seen.add(top)
        if top in runner.UNIMPORTABLE:
            problem = f"{runner.AS_LAST_SEEN} cannot import {top}, so the trial games were played without it"
            cure = "Make sure that the agent is strong and quick enough that way, on every path"
            yield Finding(False, file, line, problem, cure, on_runner=True)
        else:
            cure = "Make sure that the agent can do without it"
            if top in ("stable_baselines3", "sb3_contrib"):
                cure = "`connectx build` exports a saved model to NumPy"
            problem = f"it imports {top}, which Kaggle's runner may lack"
            yield Finding(False, file, line, problem, cure, on_runner=True)


def _newer_python(file: str, source: str) -> Iterator[Finding]:
    config = vermin.Config()
    config.set_verbose(3)
    config.set_format(vermin.formats.from_name("parsable"))
    report = ""
    with suppress(Exception):  # It gives up on what no one Python could run, which the games then show.
        report = vermin.visit(source, config).output_text()
    uses = re.findall(r"(?m)^<unknown>:(\d*):\d*:[^:]*:3\.(\d+):(.*)", report)
    for line, minor, feature in dict.fromkeys(uses):
        if (3, int(minor)) > runner.PYTHON:
            problem = (
                f"it uses {feature}, of Python 3.{minor}. {runner.AS_LAST_SEEN} has Python "
                f"3.{runner.PYTHON[1]}, so there the agent dies with an error"
            )
            number = int(line) if line else None
            yield Finding(False, file, number, problem, "Write it the older way", on_runner=True)


def read_sources(sources: dict[str, str], own: set[str]) -> Iterator[Finding]:
    """Yield what the sources show, the main file being the first.

    `own` names the top-level modules that are no third party's.
    """
    own = own | {Path(file).stem for file in sources}
    seen: set[str] = set()
    for file, source in sources.items():
        if is_library(file):
            continue
        is_main = file == next(iter(sources))
        tree = parse_quietly(source)
        top = file.split("/")[0].removesuffix(".py")
        if not is_main and top in sys.stdlib_module_names:
            problem = f"Python has a module {top} too, and an import finds that one first"
            yield Finding(False, file, None, problem, "Rename yours")
        yield from _undefined_names(file, source, tree, is_main)
        yield from _newer_python(file, source)
        yield from _risky_calls(file, tree)
        yield from _names_used_twice(file, source, tree)
        yield from _doubtful_imports(file, tree, own, seen)
