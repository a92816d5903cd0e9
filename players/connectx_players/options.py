"""A player's options. They read the same after the colon of a name and as keywords of `make_player`."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from connectx_agent.inputs import ConnectXError, nearest

_TEXT_OPTIONS = ("agent", "normalize", "network", "lines", "criterion", "model", "observation")
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}


def _parse_value(name: str, text: str) -> Any:
    if name == "rewards" and len(parts := re.split(r"[/:,;]", text.strip("()[]"))) > 1:
        return tuple(_parse_value("", part) for part in parts)
    for number in (int, float):
        try:
            value = number(text)
        except ValueError:
            continue
        return int(value) if name in ("iterations", "max_nodes", "nodes") and value % 1 == 0 else value
    return _WORDS.get(text.lower(), text)


def parse_options(head: str, text: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    # A comma before a number continues the reward triple.
    for item in filter(str.strip, re.split(r",(?!\s*[-+.\d])", text)):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ConnectXError(f"expected option=value after '{head}:', not {item!r}")
        if name in options:
            raise ConnectXError(f"the option {name!r} is given twice")
        is_text = name in _TEXT_OPTIONS and (name, value.lower()) != ("network", "none")
        options[name] = value if is_text else _parse_value(name, value)
    return options


def require_options(owner: object, options: Iterable[str], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            takes = f"takes no options but {', '.join([*known, 'guard'])}"
            raise ConnectXError(f"{owner} {takes}, not {name!r}{nearest(name, [*known, 'guard'])}")
