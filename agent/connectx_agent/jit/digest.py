"""Hashing the source that kernels are compiled from, so that stale machine code is refused.

A *definition* is all that a module's top level says about one name: its function, class, assignment or
import. A file of machine code lists the definitions that its kernels need, and holds their hash. That leaves
out comments, docstrings and every other definition, so that editing those costs no new machine code.

The hash is checked at every start, perhaps on another Python than the one that made it. `ast` and `tokenize`
are slow and differ between versions, so regular expressions read the source, which ruff has formatted.
"""

import hashlib
import re
from collections import defaultdict
from functools import cache

from connectx_agent.jit.package_data import package_data

UNNAMED = ""  # Stands for all statements of a module that define no name, such as calls and loops.

# Ordinary strings are matched too, since a "#" in one starts no comment.
_STRING_OR_COMMENT = re.compile(
    r'"""[^"]*(?:"(?!"")[^"]*)*"""'  # A docstring.
    r'|"(?:\\.|[^"\\\n])*"'
    r"|'(?:\\.|[^'\\\n])*'"
    r"|#.*"
)
# Any decorators, a line that is not indented, and then the lines that are or that close a bracket.
_STATEMENT = re.compile(r"(?:@.*\n(?:[ )].*\n)*)*.+\n(?:[ )\]}].*\n)*")
_IMPORT = re.compile(r"from ([\w.]+) import (\([^)]*|.*)")
# The names after `def`, `class` or `import`, or those before an assignment's annotation and `=`.
_DEFINED_NAMES = re.compile(r"^(?:(?:def|class|import) ([\w .]+)|(\w[\w, ]*?)(?:: .+?)? = )", re.MULTILINE)


def source_digest(sources: dict[str, list[str]]) -> str:
    """Hash some definitions as they are here and now. `sources` lists their names by module."""
    texts = (definitions_of(module).get(name, "") for module, names in sources.items() for name in names)
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


@cache
def definitions_of(module: str) -> dict[str, str]:
    """Return the code of each definition in one of our modules, by name."""
    package, _, path = module.replace(".", "/").partition("/")
    source = package_data(package, f"{path}.py") or package_data(package, f"{path}/__init__.py")
    definitions: dict[str, str] = defaultdict(str)
    for statement in _STATEMENT.findall(_bare_code(source.decode())):
        if found := _IMPORT.match(statement):  # Each name apart, so that importing one more changes nothing.
            for item in re.findall(r"\w[\w ]*", found[2]):
                definitions[item.split()[-1]] += f"from {found[1]} import {item}\n"
        elif found := _DEFINED_NAMES.search(statement):
            for name in re.findall(r"\w+", found[1] or found[2]):
                definitions[name] += statement
        else:
            definitions[UNNAMED] += statement
    return definitions


def _bare_code(source: str) -> str:
    """Drop comments, docstrings, blank lines, and the spaces at the ends of lines."""
    code = _STRING_OR_COMMENT.sub(lambda found: "" if found[0].startswith(("#", '"""')) else found[0], source)
    lines = map(str.rstrip, code.splitlines())
    return "\n".join(filter(None, lines)) + "\n"
