"""Which statements of a notebook an agent depends on, told without running them.

A statement is kept if it can change anything that is needed: by binding a name, by storing into an object or
calling its method, by handing it to a function, through another name for it, or through a function of the
notebook's that does any of that. In doubt it is kept.
"""

import ast
import builtins
import copy
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_players.code import Definition, imported_names, names_bound, names_read, own_modules
from connectx_players.notebooks.cells import Step

_GAMES = {"run", "play", "render", "evaluate", "show"}  # Of kaggle-environments and Matplotlib.
_TRAINING = {"learn", "fit", "train", "backward"}
_ONLY_LOOK = {
    "print", "display", "len", "sum", "min", "max", "sorted", "range", "enumerate", "zip", "str", "repr",
    "int", "float", "format", "type", "isinstance", "list", "tuple", "getsource", "dump", "dumps", "plot",
    "imshow", "hist", "items", "keys", "values", "count", "index", "get", "copy", "mean", "head", "summary",
    "check", *_GAMES,
}  # fmt: skip
_CONFIGURES_A_MODULE = re.compile(r"\w*seed|set\w+|use_\w+|append|insert|extend|update|chdir")


class Selection(NamedTuple):
    kept: list[Step]
    doubts: list[Step]  # Games that were left out, although the agent may change as it plays.


def _root(node: ast.AST) -> str:
    return re.split(r"\W", ast.unparse(node))[0]


def _names_in(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def _calls(node: ast.AST) -> Iterator[tuple[str, ast.Call]]:
    return (
        (ast.unparse(part.func).rpartition(".")[2], part)
        for part in ast.walk(node)
        if isinstance(part, ast.Call)
    )


def _without_named_methods(node: ast.stmt) -> ast.stmt:
    """Those only run if something calls them by name."""
    if isinstance(node, ast.ClassDef):
        node = copy.copy(node)
        node.body = [part for part in node.body if getattr(part, "name", "__").startswith("__")]
        node.body.append(ast.copy_location(ast.Pass(), node))
    return node


class Effects:
    def __init__(self, steps: Sequence[Step], folder: Path, name: object) -> None:
        self._steps, self._name = [step for step in steps if not step.file], name
        nodes = [step.node for step in self._steps]
        self._definitions: defaultdict[str, list[ast.stmt]] = defaultdict(list)
        self._aliases: defaultdict[str, set[str]] = defaultdict(set)  # What a name's value may be part of.
        self._libraries: set[str] = (
            set()
        )  # And Kaggle's envs: using them changes nothing that an agent reads.
        self._methods: defaultdict[str, list[ast.stmt]] = defaultdict(list)
        for node in nodes:
            if isinstance(node, Definition):
                self._definitions[node.name].append(node)
                for part in node.body if isinstance(node, ast.ClassDef) else ():
                    if isinstance(part, ast.FunctionDef) and not part.name.startswith("__"):
                        self._methods[part.name].append(part)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                if not own_modules((name for name, _ in imported_names(node)), [folder]):
                    self._libraries.update(names_bound(node))
            elif isinstance(node, ast.Assign) and re.match(
                r"(\w+\.)?make\(.connectx", ast.unparse(node.value)
            ):
                self._libraries.update(names_bound(node))
            else:
                for bound in names_bound(node):
                    self._aliases[bound] |= set(names_read(node)) - {bound}

    def _reached(self, node: ast.stmt) -> list[ast.stmt]:
        """Get a statement, and the notebook's definitions that it may run."""
        reached, names = [node], set[str]()
        for part in reached:
            waiting = set(names_read(part)) | {f".{verb}" for verb, _ in _calls(part)}
            while waiting := waiting - names:
                names.add(name := waiting.pop())
                reached += self._methods.get(name[1:], ()) if name.startswith(".") else ()
                reached += map(_without_named_methods, self._definitions.get(name, ()))
                waiting |= self._aliases.get(name, set())
        return reached

    def _mutated(self, node: ast.stmt) -> set[str]:
        """Get the globals whose objects the code of a statement or a definition can change."""
        found: set[str] = set()
        for part in ast.walk(node):
            if isinstance(part, ast.Attribute | ast.Subscript) and not isinstance(part.ctx, ast.Load):
                found.add("environ" if ".environ" in ast.unparse(part) else _root(part))
            elif isinstance(part, ast.AugAssign):
                found.add(_root(part.target))
            elif isinstance(part, ast.Assign | ast.For) and isinstance(
                node, Definition
            ):  # A local name for it.
                targets = set(names_bound(part)) - set(names_read(node))
                if targets & self._stored_into(node):
                    found |= _names_in(part.value if isinstance(part, ast.Assign) else part.iter)
        for verb, call in _calls(node):
            if verb not in _ONLY_LOOK or verb in self._definitions or verb in self._methods:
                found.update(*map(_names_in, (*call.args, *call.keywords)))
                is_library = _root(call.func) in self._libraries
                if isinstance(call.func, ast.Attribute) and (
                    not is_library or _CONFIGURES_A_MODULE.fullmatch(verb)
                ):
                    found |= {f"{_root(call.func)} itself"} if is_library else {_root(call.func)}
        found &= {*names_read(node), "environ", *(f"{name} itself" for name in self._libraries)}
        stored = self._stored_into(node)
        return {
            name for name in found if name in stored or name not in {*self._libraries, *self._definitions}
        }

    @staticmethod
    def _stored_into(node: ast.AST) -> set[str]:
        parts = (part for part in ast.walk(node) if isinstance(part, ast.Attribute | ast.Subscript))
        return {
            _root(part)
            for part in parts
            if not isinstance(part.ctx, ast.Load) and ".environ" not in ast.unparse(part)
        }

    def _changed(self, nodes: Sequence[ast.stmt]) -> set[str]:
        mutated = set[str]().union(*map(self._mutated, nodes))
        for name in (waiting := list(mutated)):
            fresh = self._aliases.get(name, set()) - mutated - self._libraries - self._definitions.keys()
            mutated |= fresh
            waiting += fresh
        declared = (part.names for node in nodes for part in ast.walk(node) if isinstance(part, ast.Global))
        return {name.removesuffix(" itself") for name in mutated}.union(*declared)

    def select(self, wanted: Sequence[Step], names: Iterable[str] = ()) -> Selection:
        """Keep the `wanted` statements, and what they and `names` depend on. Refuse games and training."""
        kept, needed, doubts = set(wanted), {*names, "annotations"}, dict[Step, None]()
        needed |= {"sys"} if any("sys.setrecursionlimit" in step.text for step in self._steps) else set()
        size = -1
        while size != (size := len(kept)):
            needed.update(*(names_read(step.node) for step in kept))
            needed |= {"environ"} if any(re.search("environ|getenv", step.text) for step in kept) else set()
            for index, step in enumerate(self._steps):
                if step not in kept and self._is_needed(index, needed, kept, doubts):
                    kept.add(step)
        unbound = (
            needed
            - {name for step in kept for name in names_bound(step.node)}
            - {*vars(builtins), "annotations", "environ"}
        )
        stars = {
            step for step in self._steps if "*" in names_bound(step.node) and "learntools" not in step.text
        }
        return Selection(
            [step for step in self._steps if step in kept or (unbound and step in stars)], list(doubts)
        )

    @staticmethod
    def _is_seen(name: str, later: Sequence[Step], kept: set[Step]) -> bool:
        """A definition that is made again only counts if something that is kept runs until then."""
        for step in later:
            if step in kept and not isinstance(step.node, ast.FunctionDef | ast.Import):
                return True
            if name in names_bound(step.node):
                return False
        return True

    def _is_needed(self, index: int, needed: set[str], kept: set[Step], doubts: dict[Step, None]) -> bool:
        step, node = self._steps[index], self._steps[index].node
        if isinstance(node, Definition) and not node.decorator_list:
            return node.name in needed and self._is_seen(node.name, self._steps[index + 1 :], kept)
        heads: list[ast.stmt] = [
            ast.copy_location(ast.Expr(each), each) for each in getattr(node, "decorator_list", ())
        ]
        reached = [part for head in heads or [node] for part in self._reached(head)]
        registry = {_root(head) for head in heads} - self._libraries - self._definitions.keys()
        direct = (self._changed(heads or [node]) | set(names_bound(node)) | registry) & needed
        indirect = self._changed(reached[1:]) & needed
        if not direct and not indirect:
            return False
        # `network.train()`, with no arguments, only sets a mode.
        verbs = {verb for part in reached for verb, call in _calls(part) if verb != "train" or call.args}
        verbs -= {*self._definitions, *self._methods}
        trains, plays = verbs & _TRAINING, verbs & _GAMES or "learntools" in step.text
        if isinstance(node, Definition | ast.Import | ast.ImportFrom) or not (trains or plays):
            return True
        if plays and not trains and not direct:
            doubts[step] = None
            return False
        raise ConnectXError(
            f"the agent in {self._name} needs {min(direct or indirect)}, which the notebook "
            f"{'trains' if trains else 'changes while it plays games'} in cell {step.cell}; "
            "save the result and load it, or write the agent with %%writefile"
        )
