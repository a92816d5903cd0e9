"""Machine code is stale exactly when something that a kernel compiles in has changed."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from connectx_agent.jit import MACHINE_CODE_FILE, decode_machine_code, digest
from connectx_agent.jit.package_data import package_data
from support import ROOT

PACKAGES = ("connectx_agent", "connectx_envs")


def index_of(package):
    return decode_machine_code(package_data(package, MACHINE_CODE_FILE))[0]


@pytest.fixture
def stale_after(monkeypatch):
    """Give a function that edits the source as the check reads it, and lists the packages that are stale."""
    indexes = {package: index_of(package) for package in PACKAGES}

    def stale(edit):
        def edited(package, path):
            source = package_data(package, path).decode()
            return edit(f"{package}/{path}", source).encode() if source else b""

        monkeypatch.setattr(digest, "package_data", edited)
        digest.definitions_of.cache_clear()
        return [
            name
            for name, index in indexes.items()
            if digest.source_digest(index["sources"]) != index["digest"]
        ]

    yield stale
    digest.definitions_of.cache_clear()


def replacing(file, old, new):
    (path,) = ROOT.glob(f"*/connectx_*/**/{file}")
    assert re.search(old, path.read_text("utf-8"))
    return lambda name, source: re.sub(old, new, source, count=1) if name.endswith(file) else source


@pytest.mark.parametrize(
    "edit",
    [
        lambda source: source.replace("\n", "\r\n"),
        lambda source: re.sub(r"(?m)^def .*", '\\g<0>  # It\'s """new.\n\n# X = 1', source),
        lambda source: re.sub(r'(?m)^( *)"""(?=\w)', r'\1"""New # words.\n\nX = "1"\n', source),
        lambda source: re.sub(r'(?m)^ *""".*"""\n', "", source),
    ],
    ids=["line ends", "comments", "longer docstrings", "fewer docstrings"],
)
def test_an_edit_to_every_module_that_compiles_to_nothing_leaves_it_fresh(edit, stale_after):
    assert stale_after(lambda _, source: edit(source)) == []


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("mcts/search.py", r"class Search", "class Other"),
        ("mcts/options.py", r"MAX_NODES = ", "MAX_NODES = 1 + "),
        ("mcts/tree.py", r"def make_tree\(", "def make_tree(first, "),
        ("mcts/tree.py", r"\Z", "import os\nfrom os import getpid\ndef pid():\n    return getpid()\n"),
        ("rules/__init__.py", r"\bMAX_SIDE, ", "MAX_SIDE, one_more, "),
        ("rules/game.py", r"class Game", "class Other"),
        ("jit/backend.py", r"runs on", "uses"),
        ("functions/own.py", r"\ndef ", "\ndef other"),
        ("inputs/values.py", r"must be", "should be"),
    ],
)
def test_an_edit_to_python_that_no_kernel_calls_leaves_it_fresh(file, old, new, stale_after):
    assert stale_after(replacing(file, old, new)) == []


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("mcts/selection.py", r"math\.sqrt", "math.log"),
        ("network/file.py", r"WEIGHT_SCALE = 512", "WEIGHT_SCALE = 256"),  # A constant of another module.
        ("network/file.py", r"\Z", "WEIGHT_SCALE = 256\n"),
        ("network/file.py", r"\Z", "WEIGHT_SCALE += 1\n"),
        ("network/file.py", r"\Z", "if True:\n    other = 1\n    WEIGHT_SCALE = other\n"),
        ("mcts/settings.py", r"    win: float(.*)\n    draw: float", r"    draw: float\1\n    win: float"),
        ("rules/line_board.py", r"return 1 << action", "return 2 << action"),  # A method.
        ("rules/__init__.py", r"rules\.rollouts import", "rules.lines import"),
        ("rules/rollouts.py", r"@inline", "@outline"),
        ("rules/rollouts.py", r"\n {12}return DRAW", "\n        return DRAW"),
        ("criteria/built_in.py", r"bonus=dwc3", "bonus=dwc2"),
        ("extensions/instructions.py", r"builder\.ctpop", "builder.bitreverse"),
        ("extensions/int128.py", r"IRBuilder\.lshr", "IRBuilder.ashr"),
        ("extensions/int128.py", r"api\.decref", "api.incref"),  # Which no other definition names.
        ("numba_internals/spans.py", r"inbounds=True", "inbounds=False"),
        ("jit/kernels.py", r'"error_model": "numpy"', '"error_model": "python"'),
    ],
)
def test_an_edit_to_what_kernels_compile_in_makes_it_stale(file, old, new, stale_after):
    assert stale_after(replacing(file, old, new)) == list(PACKAGES)


def test_an_edit_to_the_envs_kernels_leaves_the_agents_code_fresh(stale_after):
    assert stale_after(replacing("games/stepping.py", r"_BLOCK = 16", "_BLOCK = 8")) == ["connectx_envs"]


def without_docstrings(statement):
    for node in ast.walk(statement):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.unparse(statement)


def bound_by(statement):
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.Import(names=names) | ast.ImportFrom(names=names):
            return [each.asname or each.name for each in names]
        case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
            return [node.id for node in ast.walk(target) if isinstance(node, ast.Name)]
    return []


@pytest.mark.parametrize("package", PACKAGES)
def test_pythons_own_parser_finds_the_same_code_and_no_name_that_was_missed(package):
    sources, compared = index_of(package)["sources"], 0
    texts = {
        (module, name): digest.definitions_of(module).get(name)
        for module in sources
        for name in sources[module]
    }
    for module in sources:
        statements = ast.parse(Path(__import__(module, fromlist="_").__file__).read_bytes()).body
        top_level = {name: statement for statement in statements for name in bound_by(statement)}
        for name, statement in top_level.items():
            if (module, name) not in texts or isinstance(statement, ast.Import):
                continue
            if isinstance(statement, ast.ImportFrom):
                assert not statement.module.startswith("connectx_") or (statement.module, name) in texts
                continue

            if not texts[module, name].endswith(":\n"):  # Else its docstring was its whole body.
                assert ast.unparse(ast.parse(texts[module, name])) == without_docstrings(statement)
            used = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)} - {"kernel"}
            assert all((module, each) in texts for each in used & top_level.keys()), (module, name)
            compared += 1
    assert compared > 200


def other_pythons():
    on_the_path = (shutil.which(f"python3.{minor}") for minor in range(11, 16))
    of_pyenv = Path.home().glob(".pyenv/versions/3.1[1-9]*/bin/python")
    for python in filter(None, [*on_the_path, *of_pyenv]):
        version = subprocess.run([python, "-V"], capture_output=True, text=True).stdout
        if version and not version.startswith(f"Python 3.{sys.version_info.minor}."):
            yield python


@pytest.mark.slow
def test_every_python_gets_the_same_digest():
    """The packages' own `__init__` is not run, since the other Pythons may lack NumPy."""
    index = index_of("connectx_agent")
    code = f"""
import importlib.util, sys
sys.path.insert(0, {str(ROOT / "agent")!r})
for name in ("connectx_agent", "connectx_agent.jit"):
    sys.modules[name] = importlib.util.module_from_spec(importlib.util.find_spec(name))
from connectx_agent.jit.digest import source_digest
print(source_digest({index["sources"]}))
"""
    digests = {
        subprocess.check_output([python, "-IBc", code], text=True).strip() for python in other_pythons()
    }
    if not digests:
        pytest.skip("no other version of Python is installed")
    assert digests == {index["digest"]}
