"""Which of a notebook's files or functions is its agent."""

import ast
import re
from collections.abc import Mapping
from pathlib import Path

from connectx_agent.inputs import read_bytes
from connectx_players.code import USUAL_NAMES, the_one_meant
from connectx_players.records import (
    agent_candidates,
    find_needs,
    imported_names,
    names_bound,
    names_read,
    parse_quietly,
)

_USUAL_AGENTS = ("my_agent", "agent")


def _imported_agents(node: ast.ImportFrom, folder: Path) -> list[str]:
    """List the agents that a statement imports from the user's modules."""
    files = find_needs({"cell": ast.unparse(node)}, [folder]).modules.values()
    agents = set(_USUAL_AGENTS) if files else set()
    for path in files:
        agents.update(agent_candidates(parse_quietly(read_bytes(path)).body))
    return [alias.asname or alias.name for alias in node.names if alias.name in agents]


def agent_names(nodes: list[ast.stmt], folder: Path) -> list[str]:
    """List the agents that a notebook defines, imports or gives another name, except each other's helpers."""
    candidates = agent_candidates(nodes)
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            candidates |= dict.fromkeys(_imported_agents(node, folder), node)
        elif isinstance(node, ast.Assign) and candidates.keys() & set(names_read(node)):
            is_alias = isinstance(node.value, ast.Name)
            candidates |= {name: node for name in names_bound(node) if is_alias or name in _USUAL_AGENTS}
    helpers = {used for name, node in candidates.items() for used in names_read(node) if used != name}
    helpers |= {used for node in nodes if isinstance(node, ast.ClassDef) for used in names_read(node)}
    return [name for name in candidates if name not in helpers]


def chosen_function(choices: list[str], nodes: list[ast.stmt], wanted: str | None, name: object) -> str:
    """Return the wanted function, or the one whose source the notebook saves, or one with a usual name."""
    if wanted:
        is_defined = any(wanted in names_bound(node) for node in nodes)
        return wanted if is_defined else the_one_meant(choices, wanted, name)
    saved = re.findall(r"(?:write_agent_to_file|getsource)\((\w+)", "\n".join(map(ast.unparse, nodes)))
    likely = [each for each in choices if each in saved] or [
        each for each in choices if each in _USUAL_AGENTS
    ]
    return the_one_meant(likely or choices, None, name)


def chosen_file(
    written: Mapping[str, str], wanted: str | None, has_function: bool, name: object
) -> str | None:
    """Choose among the Python files that the notebook wrote, unless one of its functions is meant."""
    if not written or (wanted and not wanted.endswith(".py")):
        return None
    if wanted:
        return the_one_meant(list(written), wanted, name)
    trees = {key: parse_quietly(source) for key, source in written.items()}
    imported = {module for tree in trees.values() for module, _ in imported_names(ast.walk(tree))}
    imported |= {module.rpartition(".")[0] for module in imported}
    tops = [key for key in trees if key.removesuffix(".py").replace("/", ".") not in imported]
    agents = [key for key in tops if key in USUAL_NAMES]
    agents = agents or [key for key in tops if agent_candidates(trees[key].body)]
    if has_function and not agents:
        return None
    return the_one_meant(agents or tops, None, name)
