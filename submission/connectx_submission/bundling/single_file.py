"""One Python file from a main module, the modules that it imports, and their data."""

import base64
import re
from collections.abc import Mapping
from importlib.resources import files

_LINE_WIDTH = 108
_HEADER = '''"""A ConnectX agent, bundled by `connectx build` from connectx-tsc (MIT licence).

The agent's main module comes first, then the modules that it imports, their data, and the loader.
"""
'''
_BOOK_CREDIT = (
    "# book.bin is derived from bitbully-databases, Copyright (c) 2025 Markus Thill, MIT licence.\n"
)
_FOOTER = """# Kaggle takes the last callable, so nothing may follow this one.
agent = load_embedded_agent(MAIN, MODULES, DATA)
"""


def literal(text: str) -> str:
    """Write text so that it reads as it is where that is safe, and as escaped lines otherwise."""
    plain = re.fullmatch(r"[ -~\t\n]*\n", text) and "'''" not in text
    if plain:
        return f"r'''{text}'''"
    lines = text.splitlines(keepends=True) or [""]
    return "(\n" + "".join(f"        {line!a}\n" for line in lines) + "    )"


def _table(name: str, texts: Mapping[str, str]) -> str:
    entries = "".join(f"    {path!a}: {literal(text)},\n" for path, text in texts.items())
    return f"{name} = {{\n{entries}}}\n"


def _in_base64(data: bytes) -> str:
    text = base64.b64encode(data).decode()
    lines = [text[start : start + _LINE_WIDTH] for start in range(0, len(text), _LINE_WIDTH)]
    return "\n".join(["", *lines, ""])


def single_file(name: str, main: str, modules: Mapping[str, str], data: Mapping[str, bytes]) -> str:
    """Write a bundle. Paths are relative, with "/". The same input always gives the same text."""
    loader = files(__package__).joinpath("embedded.py").read_text("utf-8")
    credit = _BOOK_CREDIT if any(path.endswith("solver/book.bin") for path in data) else ""
    parts = [
        _HEADER,
        _table("MAIN", {name: main}),
        _table("MODULES", dict(sorted(modules.items()))),
        credit + _table("DATA", {path: _in_base64(data[path]) for path in sorted(data)}),
        loader,
        _FOOTER,
    ]
    return "\n".join(parts)
