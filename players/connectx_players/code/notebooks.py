"""The agent in a notebook: the file that a cell writes, or else the definitions that the agent needs."""

import ast
import json
import re
from pathlib import Path, PurePosixPath

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_players.code.agent_file import AgentFile
from connectx_players.code.dependencies import imported_names, needs_of
from connectx_players.code.packages import read_archive, the_one_meant
from connectx_players.code.source_code import (
    Definition,
    agent_candidates,
    names_bound,
    names_read,
    parse_quietly,
)
from connectx_players.files import decode_text, pack

_WRITES_A_FILE = re.compile(r"\s*%%(?:writefile|file)[ \t]+(.*)\n?")
_RUNS_ITS_BODY = re.compile(r"\s*%%(time|capture)\b.*")
_EXPERIMENTS = {"run", "play", "render", "evaluate", "show"}
_TRAINING = {"learn", "fit", "train", "backward"}


def _code_cells(data: bytes, name: object) -> list[str]:
    try:
        cells = json.loads(decode_text(data, name))["cells"]
        return [
            "".join(cell["source"]).replace("\r\n", "\n") for cell in cells if cell["cell_type"] == "code"
        ]
    except (KeyError, TypeError, json.JSONDecodeError, RecursionError) as error:
        raise ConnectXError(f"{name} is not a notebook of format 4, or is damaged") from error


def _written_files(cells: list[str]) -> dict[str, str]:
    written: dict[str, str] = {}
    for cell in cells:
        if match := _WRITES_A_FILE.match(cell):
            words = [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|\S+", match[1])] or [""]
            path = PurePosixPath(words[-1].replace("\\", "/").removeprefix("/kaggle/working/"))
            outside = path.is_absolute() or ".." in path.parts or ":" in words[-1]
            key = path.name if outside else path.as_posix()
            earlier = written.get(key, "") if {"-a", "--append"} & set(words) else ""
            written[key] = earlier + cell[match.end() :].rstrip("\n") + "\n"
    return written


def _main_file(written: dict[str, str], wanted: str | None, name: object) -> str:
    trees = {key: parse_quietly(source) for key, source in written.items() if key.endswith(".py")}
    imported = {module for tree in trees.values() for module, _ in imported_names(tree)}
    imported |= {module.rpartition(".")[0] for module in imported}
    roots = [key for key in trees if key.removesuffix(".py").replace("/", ".") not in imported]
    roots = [key for key in roots if agent_candidates(trees[key].body)] or roots
    usual = [key for key in roots if key in ("main.py", "submission.py")]
    return the_one_meant(list(trees) if wanted else usual or roots, wanted, name)


def _statements(cells: list[str]) -> list[tuple[ast.stmt, str]]:
    """Get each top-level statement with its text, leaving out magics, shell commands and broken cells."""
    statements = []
    for cell in cells:
        if cell.lstrip().startswith("%%") and not _RUNS_ITS_BODY.match(cell):
            continue
        code = (
            cell if parse_quietly(cell).body else re.sub(r"(?m)^([ \t]*)(\w+ *= *)?[%!?].*", r"\1pass", cell)
        )
        lines = code.split("\n")
        for node in parse_quietly(code).body:
            start = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            whole_lines = "\n".join(lines[start - 1 : node.end_lineno])
            statements.append(
                (node, whole_lines if len(parse_quietly(whole_lines).body) == 1 else ast.unparse(node))
            )
    return statements


def _calls(node: ast.stmt) -> set[str]:
    calls = (
        []
        if isinstance(node, Definition)
        else [part for part in ast.walk(node) if isinstance(part, ast.Call)]
    )
    return {ast.unparse(call.func) for call in calls}


def _names_changed(node: ast.stmt, definitions: dict[str, ast.stmt]) -> set[str]:
    """Get what a statement or a function that it calls binds, or fills in as `table.append(1)` does."""
    changed = set(names_bound(node))
    if isinstance(node, Definition):
        return changed
    called = [definitions[call] for call in _calls(node) if call in definitions]
    for part in (part for code in (node, *called) for part in ast.walk(code)):
        if isinstance(part, ast.Global):
            changed.update(part.names)
        elif (isinstance(part, ast.Attribute | ast.Subscript) and isinstance(part.ctx, ast.Store)) or (
            isinstance(part, ast.Expr)
            and isinstance(part.value, ast.Call)
            and isinstance(part.value.func, ast.Attribute)
        ):
            changed.add(re.split(r"\W", ast.unparse(part))[0])
    return changed


def _agent_name(statements: list[ast.stmt], wanted: str | None, name: object) -> str:
    candidates = agent_candidates(statements)
    if wanted and any(wanted in names_bound(node) for node in statements):
        return wanted
    helpers = {used for key, node in candidates.items() for used in names_read(node) if used != key}
    helpers |= {used for node in statements if isinstance(node, ast.ClassDef) for used in names_read(node)}
    choices = [key for key in candidates if key not in helpers]
    # Kaggle's course ends by saving the agent's source.
    saved = re.findall(r"(?:write_agent_to_file|getsource)\((\w+)", "\n".join(map(ast.unparse, statements)))
    return the_one_meant([key for key in choices if key in saved and not wanted] or choices, wanted, name)


def _definitions_for(agent: str, statements: list[tuple[ast.stmt, str]], name: object) -> str:
    """Keep the statements that the agent depends on, in their order, but none that plays or trains."""
    nodes = [node for node, _ in statements]
    definitions: dict[str, ast.stmt] = {node.name: node for node in nodes if isinstance(node, Definition)}
    modules = {bound for node in nodes if isinstance(node, ast.Import) for bound in names_bound(node)}
    agents = {agent, *agent_candidates(nodes)}
    kept: set[int] = set()
    needed, size = {agent, "*", "annotations"}, 0
    while size != len(needed):
        size = len(needed)
        for index, node in enumerate(nodes):
            changed = _names_changed(node, definitions) - (modules - set(names_bound(node)))
            if not changed & needed or (
                isinstance(node, ast.FunctionDef) and definitions[node.name] is not node
            ):
                continue
            calls = _calls(node)
            calls |= {
                inner
                for call in calls & definitions.keys()
                for part in getattr(definitions[call], "body", ())
                for inner in _calls(part)
            }
            verbs = {call.rpartition(".")[2] for call in calls}
            if verbs & _TRAINING:
                raise ConnectXError(
                    f"{agent} in {name} needs {min(changed & needed)}, which the notebook trains; "
                    "save the model and name that, or write the agent with %%writefile"
                )
            if not ((verbs - definitions.keys()) & _EXPERIMENTS or calls & agents):
                kept.add(index)
                needed.update(names_read(node))
    texts = [statements[index][1] for index in sorted(kept)]
    texts.sort(key=lambda text: not text.startswith("from __future__"))
    return "\n\n".join([*texts, f"last_callable = {agent}  # Which is what Kaggle takes.\n"])


def read_notebook(path: Path, data: bytes, wanted: str | None) -> AgentFile:
    cells, place = _code_cells(data, path), str(path.resolve())
    written = _written_files(cells)
    if not any(key.endswith(".py") for key in written) or (wanted and not wanted.endswith(".py")):
        statements = _statements(cells)
        agent = _agent_name([node for node, _ in statements], wanted, path)
        main = AgentFile(place, _definitions_for(agent, statements, path))
    else:
        main = AgentFile(place, written.pop(_main_file(written, wanted, path)))
    if not written:
        return main
    # The files that its cells write join those that the agent needs from beside the notebook.
    needs = needs_of(
        main._replace(
            source="\n".join([main.source, *(text for key, text in written.items() if key.endswith(".py"))])
        )
    )
    contents = {key: read_bytes(file) for key, file in (needs.modules | needs.data).items()}
    contents |= {key: text.encode() for key, text in written.items()}
    entry = next(key for key in ("main.py", "notebook_main.py") if key not in contents)
    return read_archive(path, pack(contents | {entry: main.source.encode()}), entry)
