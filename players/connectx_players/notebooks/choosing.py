"""Which of a notebook's files or functions is its agent."""

import ast
import re
from pathlib import Path

from connectx_agent.inputs import read_bytes
from connectx_players.code import (
    USUAL_NAMES,
    agent_candidates,
    imported_names,
    names_bound,
    names_read,
    own_modules,
    parse_quietly,
    the_one_meant,
)

_USUAL_AGENTS = ("my_agent", "agent")


def agent_names(nodes: list[ast.stmt], folder: Path) -> list[str]:
    """List the agents that the notebook defines, imports from the user's modules, or gives another name."""
    candidates = agent_candidates(nodes)
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            files = own_modules([node.module or ""], [folder]).values()
            theirs = {
                name for path in files for name in agent_candidates(parse_quietly(read_bytes(path)).body)
            }
            candidates |= {
                alias.asname or alias.name: node
                for alias in node.names
                if alias.name in theirs or (files and alias.name in _USUAL_AGENTS)
            }
        elif isinstance(node, ast.Assign):
            made_of_one = isinstance(node.value, ast.Name) and node.value.id in candidates
            candidates |= {
                name: node
                for name in names_bound(node)
                if made_of_one or (name in _USUAL_AGENTS and candidates.keys() & set(names_read(node)))
            }
    helpers = {used for key, node in candidates.items() for used in names_read(node) if used != key}
    helpers |= {used for node in nodes if isinstance(node, ast.ClassDef) for used in names_read(node)}
    return [key for key in candidates if key not in helpers]


def chosen_function(choices: list[str], nodes: list[ast.stmt], wanted: str | None, name: object) -> str:
    """Prefer the function whose source the notebook saves, and then one with a usual name."""
    if wanted and any(wanted in names_bound(node) for node in nodes):
        return wanted
    saved = re.findall(r"(?:write_agent_to_file|getsource)\((\w+)", "\n".join(map(ast.unparse, nodes)))
    likely = [key for key in choices if key in saved] or [key for key in choices if key in _USUAL_AGENTS]
    return the_one_meant(choices if wanted else likely or choices, wanted, name)


def chosen_file(written: dict[str, str], wanted: str | None, has_function: bool, name: object) -> str | None:
    """Choose among the Python files that the notebook wrote, unless one of its functions is meant."""
    if not written or (wanted and not wanted.endswith(".py")):
        return None
    trees = {key: parse_quietly(source) for key, source in written.items()}
    imported = {module for tree in trees.values() for module, _ in imported_names(tree)}
    imported |= {module.rpartition(".")[0] for module in imported}
    roots = [key for key in trees if key.removesuffix(".py").replace("/", ".") not in imported]
    agents = [key for key in roots if key in USUAL_NAMES] or [
        key for key in roots if agent_candidates(trees[key].body)
    ]
    if has_function and not agents and not wanted:
        return None
    return the_one_meant(list(trees) if wanted else agents or roots, wanted, name)
