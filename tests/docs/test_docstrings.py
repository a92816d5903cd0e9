import dataclasses
import importlib
import inspect
import pydoc
import re
import runpy

import pytest

from connectx_agent import make_agent
from connectx_agent.play import Options
from connectx_envs import ConnectFourEnv
from connectx_envs.games import OPTION_NAMES
from support import ROOT

REFERENCE = runpy.run_path(str(ROOT / "docs/reference.py"))
MODULES = sorted({module for _, module, _ in REFERENCE["SECTIONS"]})


def test_the_reference_is_what_the_docstrings_give():
    written = (ROOT / "docs/api.md").read_text("utf-8")
    assert written == REFERENCE["reference"](), "run python docs/reference.py"


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_lists_every_public_function(module):
    package = importlib.import_module(module)
    functions = {name for name in package.__all__ if inspect.isfunction(getattr(package, name))}
    listed = " ".join(names for _, home, names in REFERENCE["SECTIONS"] if home == module)
    assert functions <= set(listed.split())


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_has_a_docstring_of_its_own(module):
    for name in importlib.import_module(module).__all__:
        value = getattr(importlib.import_module(module), name)
        assert not callable(value) or (len(value.__doc__) > 40 and not value.__doc__.startswith(f"{name}("))


def test_help_and_editors_know_every_option_of_an_agent():
    options = {field.name for field in dataclasses.fields(Options)}
    assert options < set(inspect.signature(make_agent).parameters)
    assert set(re.findall(r"(?m)^ +(\w+): ", pydoc.render_doc(make_agent))) >= options


def test_the_envs_docstring_has_every_option():
    options = {*OPTION_NAMES, "opponent", "render_mode"}
    assert set(re.findall(r"`(\w+)=", ConnectFourEnv.__doc__)) == options
