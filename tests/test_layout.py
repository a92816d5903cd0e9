"""What import-linter's layers leave open: each subpackage is used only through its list of names."""

import ast
import sys
from functools import cache

import pytest

from support import ROOT

SOURCES = sorted(path for path in ROOT.glob("*/connectx_*/**/*.py"))
SUBPACKAGES = {".".join(path.parts[-3:-1]): path for path in ROOT.glob("*/connectx_*/*/__init__.py")}


@cache
def imports_of(path):
    return list(each_import(path))


def each_import(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)


@pytest.mark.parametrize("name", SUBPACKAGES)
def test_a_subpackage_says_its_job_and_nobody_reaches_past_its_list(name):
    tree = ast.parse(SUBPACKAGES[name].read_text("utf-8"))
    offered = {imported for _, imported in imports_of(SUBPACKAGES[name])}
    offered |= {node.targets[0].id for node in tree.body if isinstance(node, ast.Assign)}
    offered |= {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
    assert ast.get_docstring(tree)
    for path in SOURCES:
        if SUBPACKAGES[name].parent not in path.parents:
            for module, imported in imports_of(path):
                assert not module.startswith(f"{name}."), path
                assert module != name or imported in offered, path


def test_the_agent_needs_only_numpy_and_numba():
    needed = {
        module.partition(".")[0] for path in ROOT.glob("agent/**/*.py") for module, _ in imports_of(path)
    }
    assert needed - sys.stdlib_module_names == {"connectx_agent", "numpy", "numba", "llvmlite"}
