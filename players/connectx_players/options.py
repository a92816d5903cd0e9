"""A player's options. They read the same after the colon of a name and as keywords of `make_player`."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from connectx_agent.inputs import ConnectXError, nearest, non_negative_number

_TEXT_OPTIONS = ("agent", "normalize", "network", "lines", "criterion", "model", "observation", "name")
WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}


# A comma does not end a value inside brackets or quotes, or before a number, as in the reward triple.
_ITEM = re.compile(r"""(?:\[[^=]*\]|\([^=]*\)|\{[^=]*\}|(?<==)"[^"]*"|(?<==)'[^']*'|,(?=\s*[-+.\d])|[^,])+""")


def parse_value(name: str, text: str) -> Any:
    if name == "rewards" and len(parts := re.split(r"[/:,;]", text.strip("()[]"))) > 1:
        return tuple(parse_value("", part) for part in parts)
    for number in (int, float):
        try:
            value = number(text)
        except ValueError:
            continue
        return int(value) if name in ("iterations", "max_nodes", "nodes") and value % 1 == 0 else value
    return text if name.isupper() else WORDS.get(text.lower(), text)  # A user's constant may be such a word.


def parse_options(head: str, text: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for item in filter(str.strip, _ITEM.findall(text)):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ConnectXError(f"expected option=value after '{head}:', not {item!r}")
        if name in options:
            raise ConnectXError(f"the option {name!r} is given twice")
        is_text = name in _TEXT_OPTIONS and (name, value.lower()) != ("network", "none")
        options[name] = value if is_text else parse_value(name, value)
    return options


def chance_of_mistakes(value: Any) -> float:
    if (chance := non_negative_number("mistakes", value)) > 1:
        raise ConnectXError(f"mistakes is a chance and must be at most 1, not {value}")
    return chance


def require_options(owner: object, options: Iterable[str], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            takes = [*known, "guard", "name"]
            raise ConnectXError(
                f"{owner} takes no options but {', '.join(takes)}, not {name!r}{nearest(name, takes)}"
            )
