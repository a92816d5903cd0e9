"""What a statement was about to change. Code that did not run cannot be watched, so this alone is read."""

import ast
import builtins
import inspect
import posixpath
import re
from collections.abc import Collection, Iterator

from connectx_players.code import Definition, names_bound, names_read
from connectx_players.files import is_library
from connectx_players.notebooks.values import Values

_ONLY_LOOKS = re.compile(
    r"(.*\.)?(items|keys|values|get|copy|index|count|sum|mean|max|min|argmax|tolist|predict|summary|eval|run|play"
    r"|state_dict|save\w*|evaluate\w*|plot\w*|render|check)|(plt|sns|px|wandb)\..*"
)
_WRITES = re.compile(r"""write|save|dump|copy|move|rename|\bopen\(.*['"][wa]\+?b?['"]""")
_FILE_NAME = re.compile(r"[\w./ -]{1,200}\.[A-Za-z]\w*")
_COMMAND_WRITES = re.compile(
    r"""(?:>>?|\btee(?: -a)?|\s-[oO]|\b(?:sed\b.*-i|cp|mv)\b[^\n|&;]*\s)\s*["']?([\w./-]+\.[A-Za-z]\w*)"""
)


def file_key(path: str) -> str:
    """Files are kept among the names of globals, which never have a slash."""
    return f"./{posixpath.normpath(path)}"


def files_of_command(command: str) -> set[str]:
    return set(map(file_key, _COMMAND_WRITES.findall(command)))


def _root(node: ast.AST) -> str:
    return re.split(r"\W", ast.unparse(node))[0]


class Intentions:
    """`players` names the agents.

    Handing one to a game, or asking it for a move, is not meant to change it.
    """

    def __init__(self, values: Values, nodes: list[ast.stmt], players: Collection[str]) -> None:
        self._values, self._players = values, players
        self._functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]

    def _with_callees(self, node: ast.stmt) -> list[ast.stmt]:
        reached = [node]
        for part in reached:
            called = set(names_read(part)).difference(self._players)
            reached += [each for each in self._functions if each.name in called and each not in reached]
        return reached

    def _is_library(self, name: str) -> bool:
        module = inspect.getmodule(self._values.namespace.get(name, getattr(builtins, name, None)))
        is_code = not self._values.is_changeable(name)
        return bool(module and is_code and module.__name__ != "__main__") and is_library(
            getattr(module, "__file__", None) or "<frozen>"
        )

    def _handled(self, code: ast.stmt) -> Iterator[str]:
        """Yield the names whose method is called, or that are handed to code which may change them."""
        for call in (each for each in ast.walk(code) if isinstance(each, ast.Call)):
            callee = _root(call.func)
            if _ONLY_LOOKS.fullmatch(ast.unparse(call.func)) or self._is_library(callee):
                continue
            if isinstance(call.func, ast.Attribute):
                yield callee
            if callee not in self._players and (
                callee not in self._values.namespace or not self._values.is_changeable(callee)
            ):
                given = (*call.args, *(keyword.value for keyword in call.keywords))
                yield from (
                    each.id for each in given if isinstance(each, ast.Name) and each.id not in self._players
                )

    def _files(self, reached: list[ast.stmt]) -> Iterator[str]:
        if any(_WRITES.search(ast.unparse(code)) for code in reached):
            for each in (each for code in reached for each in ast.walk(code)):
                text = (
                    self._values.namespace.get(each.id)
                    if isinstance(each, ast.Name)
                    else getattr(each, "value", None)
                )
                if isinstance(text, str) and _FILE_NAME.fullmatch(text := text.removeprefix("-a ")):
                    yield file_key(text)

    def of_text(self, text: str) -> set[str]:
        """Get all that a cell may have meant to change, if it is not Python."""
        words = {*filter(self._values.is_changeable, re.findall(r"\w+", text))}
        words.update(
            *(filter(None, each) for each in re.findall(r"(?:def|class)\s+(\w+)|(\w+)\s*[-+*/]?=(?!=)", text))
        )
        return words | set(map(file_key, re.findall(r"[\w./-]+\.\w+", text) if _WRITES.search(text) else ()))

    def of(self, node: ast.stmt) -> set[str]:
        """Get the globals that it would set or change, and the files that it would write."""
        found = set(names_bound(node))
        if isinstance(node, Definition):
            return found
        reached, touched = self._with_callees(node), set[str]()
        for code in reached:
            visible = set(names_read(code))
            for each in ast.walk(code):
                if isinstance(each, ast.Global):
                    found.update(each.names)
                elif isinstance(each, ast.Attribute | ast.Subscript) and not isinstance(each.ctx, ast.Load):
                    found |= {root for root in {_root(each)} & visible if not self._is_library(root)}
            touched |= set(self._handled(code)) & visible
        held = self._values.needed_by(
            filter(self._values.is_changeable, touched), set(self._players) - touched
        )
        found |= {*filter(self._values.is_changeable, held), *(touched - self._values.namespace.keys())}
        return found | set(self._files(reached)) | files_of_command(ast.unparse(node))
