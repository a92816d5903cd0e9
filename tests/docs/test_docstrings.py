import dataclasses
import importlib
import inspect
import pydoc
import re

import pytest

from connectx_agent import make_agent
from connectx_agent.play import Options
from connectx_envs import ConnectFourEnv
from connectx_envs.games import OPTION_NAMES
from support import ROOT

MODULES = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs/api.md").read_text("utf-8"))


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
