"""Finding the definitions that kernels are compiled from, whose hash tells when machine code is stale.

The search starts at the kernels and at `make_dispatcher`, which imports our extensions of Numba. It follows
every name in their code, through imports into our other modules. Annotations count, since they lead to the
classes of the arguments, whose fields and methods are compiled in.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from connectx_agent.jit import UNNAMED, definitions_of, make_dispatcher
from connectx_submission.compiling.examples import Call

_NAME = re.compile(r"(?<![.\w])\w+")  # But no attribute.
_OWN_IMPORT = re.compile(r"from (connectx_[\w.]+) import (\([^)]*|.*)")


def sources_of(calls: Iterator[Call]) -> dict[str, list[str]]:
    """Return, by module, the names of the definitions that these calls need. Both are sorted."""
    reached = set()
    waiting = [(root.__module__, root.__name__) for root in (make_dispatcher, *dict(calls))]
    while waiting:
        module, name = waiting.pop()
        # The decorator `kernel` only chooses how a kernel is called.
        if (module, name) not in reached and name != "kernel":
            reached.add((module, name))
            waiting += _needed_by(module, name)
    sources = defaultdict(list)
    for module, name in sorted(reached):
        sources[module].append(name)
    return sources


def _needed_by(module: str, name: str) -> Iterator[tuple[str, str]]:
    """Yield the definitions that one definition names. A name that is a submodule needs all of its own."""
    code = definitions_of(module).get(name, "")
    yield module, UNNAMED
    for used in definitions_of(module).keys() & _NAME.findall(code):
        yield module, used
    for origin, imported in _OWN_IMPORT.findall(code):
        for used in _NAME.findall(imported):
            yield origin, used
    if name and not code:
        for used in definitions_of(f"{module}.{name}"):
            yield f"{module}.{name}", used
