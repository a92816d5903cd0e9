"""A built file plays as its original does, or the build says that it could not show that."""

import importlib
import random
import sys

import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD
from connectx_submission import build
from support import ROOT, ask, load_submission, notebook, random_position, write_files

pytestmark = pytest.mark.slow
AGENT = "def my_agent(obs, config):\n    return {}"
# Each ingredient defines `step{n}(x)`, from a number to a number, in one way that people write it.
INGREDIENTS = (ROOT / "tests/data/ingredients.txt").read_text().split("\n\n")


def generated(seed):
    """Every ingredient comes up within three seeds."""
    rng = random.Random(seed // 3)
    chosen = rng.sample(INGREDIENTS, len(INGREDIENTS))[seed % 3 :: 3]
    cells = [text.format(n=number, k=rng.randint(2, 9)) for number, text in enumerate(chosen)]
    value = "sum(i * cell for i, cell in enumerate(obs['board']))"
    for number in range(len(chosen)):
        value = f"step{number}({value})"
    return [*cells, AGENT.format(f"{value} % 7")]


@pytest.mark.parametrize("form", ["function", "notebook", "modules"])
@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 30))]
)
def test_a_generated_agent_is_built_and_plays_as_its_own_code_does(seed, form, tmp_path, monkeypatch):
    cells, notes = generated(seed), []
    if form == "notebook":
        player = notebook(tmp_path, *cells, "print('done')")
    elif form == "modules":
        player = write_files(
            tmp_path / "a",
            {"parts.py": "\n".join(cells[:-1]), "main.py": f"from parts import *\n{cells[-1]}"},
        )
    else:
        monkeypatch.syspath_prepend(write_files(tmp_path, {f"generated{seed}.py": "\n".join(cells)}))
        player = importlib.import_module(f"generated{seed}").my_agent
    file = load_submission(build(player, tmp_path / "out.py", check=False, on_note=notes.append).path)
    assert "The file plays as" in notes[-1]
    exec("\n".join(cells), own := {"__name__": "__main__"})
    for game in (random_position(STANDARD, number) for number in range(20)):
        state = random.getstate()
        expected = ask(own["my_agent"], game)
        random.setstate(state)
        assert ask(file, game) == expected


def test_a_file_that_plays_otherwise_is_refused_with_the_position(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write_files(tmp_path, {"changed_later.py": "N = 0"}))
    module = importlib.import_module("changed_later")
    module.N = 6  # The file would import the module afresh.
    with pytest.raises(
        ConnectXError,
        match="on the empty board the built file plays column 1, but the function plays column 7",
    ):
        build(lambda obs: module.N, tmp_path / "out.py", check=False)
    assert not (tmp_path / "out.py").exists()
    del sys.modules["changed_later"]


GAME = (
    "def evaluate(agent): agent({'board': []}, None)\nimport types\nenv = types.SimpleNamespace(run=evaluate)"
)


def test_games_that_are_left_out_of_a_notebook_must_prove_harmless(tmp_path):
    remembers = "SEEN = {}\ndef my_agent(obs, config):\n    SEEN[len(obs['board'])] = 1\n    return %s"
    notes = []
    build(
        notebook(tmp_path, GAME, remembers % "3", "env.run(my_agent)"),
        tmp_path / "a.py",
        check=False,
        on_note=notes.append,
    )
    assert "Cell 4" in notes[1] and "plays as the notebook does" in notes[-1]
    with pytest.raises(ConnectXError, match=r"but the notebook plays column 3.*Cell 4"):
        build(
            notebook(tmp_path, GAME, remembers % "len(SEEN)", "env.run(my_agent)"),
            tmp_path / "b.py",
            check=False,
        )
    with pytest.raises(ConnectXError, match=r"Cell 3 .* cannot show that to be harmless.*NameError"):
        build(notebook(tmp_path, remembers % "3", "env.run(my_agent)"), tmp_path / "c.py", check=False)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import os\n" + AGENT.format("os.urandom(1)[0] % 7"), "does not repeat"),
        ("import os\nN = os.urandom(42)\n" + AGENT.format("N[obs.step] % 7"), "does not repeat"),
        ("import time\n" + AGENT.format("time.perf_counter_ns() // 1000 % 7"), "goes by a clock"),
        ("import not_installed\n" + AGENT.format(0), "cannot run here (ModuleNotFoundError"),
    ],
)
def test_what_cannot_be_proved_is_said(source, reason, tmp_path, capsys):
    build(write_files(tmp_path, {"a.py": source}) / "a.py", tmp_path / "out.py", check=False)
    assert reason in (printed := capsys.readouterr().err) and "could not be proved" in printed


def test_running_a_notebook_changes_none_of_the_users_files(tmp_path):
    write_files(tmp_path, {"mine.txt": "a week's work"})
    writes = f"open('mine.txt', 'w')\nopen({str(tmp_path / 'mine.txt')!r}, 'w')"
    build(notebook(tmp_path, AGENT.format(3), writes), tmp_path / "out.py", check=False)
    assert (tmp_path / "mine.txt").read_text() == "a week's work"
