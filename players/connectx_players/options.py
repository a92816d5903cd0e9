"""A player's options. They read the same after the colon of a name and as keywords of `make_player`.

A value stays text until it is known what it is for, since "0123" and "off" are fine values of a constant.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from connectx_agent.inputs import ConnectXError, made_whole, nearest, non_negative_number
from connectx_players.records import WORDS

_TEXT_OPTIONS = ("normalize", "lines", "criterion", "evaluation", "rollout", "model", "observation")
_COUNTS = ("iterations", "max_nodes", "nodes")  # These may be written as 1e6.
# One `name=value`. A comma does not end it inside brackets or quotes, or before a number, as in a list.
_ITEM = re.compile(r"""(?:\[[^=]*\]|\([^=]*\)|\{[^=]*\}|(?<==)"[^"]*"|(?<==)'[^']*'|,(?=\s*[-+.\d])|[^,])+""")


def split_options(head: object, text: str) -> dict[str, str]:
    """Split what follows the colon of a name into the options and their values."""
    options: dict[str, str] = {}
    for item in filter(str.strip, _ITEM.findall(text)):
        name, equals, value = map(str.strip, item.partition("="))
        if not equals:
            raise ConnectXError(f"expected option=value after '{head}:', not {item!r}")
        if name in options:
            raise ConnectXError(f"the option {name!r} is given twice")
        options[name] = value
    return options


def parse_value(name: str, value: object) -> Any:
    """Return the number, truth value or reward triple that text stands for, as one of our own options."""
    if not isinstance(value, str) or name in _TEXT_OPTIONS:
        return value
    if name == "rewards":
        parts = re.split(r"[/:,;]", value.strip("()[]"))
        return tuple(parse_value("", part) for part in parts)
    with suppress(ValueError):
        return int(value)
    with suppress(ValueError):
        return made_whole(float(value)) if name in _COUNTS else float(value)
    return WORDS.get(value.lower(), value)


def parse_values(options: Mapping[str, object]) -> dict[str, Any]:
    """Apply `parse_value` to each option."""
    return {name: parse_value(name, value) for name, value in options.items()}


def chance_of_mistakes(value: object) -> float:
    """Check the option `mistakes`."""
    chance = non_negative_number("mistakes", value)
    if chance > 1:
        raise ConnectXError(f"mistakes is a chance and must be at most 1, not {value}")
    return chance


def require_options(owner: object, options: Iterable[str], known: Collection[str]) -> None:
    """Refuse an option that is neither known nor one that every player takes."""
    for name in options:
        if name not in known:
            takes = [*known, "guard", "name"]
            raise ConnectXError(
                f"{owner} takes no options but {', '.join(takes)}, not {name!r}{nearest(name, takes)}"
            )
