"""Folders, archives and notebooks as players."""

import pickle
import shutil
import tarfile
from pathlib import Path

import gymnasium
import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import Game
from connectx_envs import OpponentError
from connectx_players.making import make_player
from connectx_submission.building import build
from support import WITH_DATA, ask, connectx, load_submission, notebook, write_files

ID = "connectx_envs:ConnectFour-v0"


def first_action(player):
    return int(gymnasium.make(ID, opponent=player, seat="second").reset()[0][5, :, 1].argmax())


@pytest.mark.parametrize("form", ["folder", "zip", "gztar", "nested"])
def test_a_folder_or_archive_plays_with_its_modules_and_data(form, tmp_path):
    player = write_files(tmp_path / "agent", WITH_DATA)
    if form != "folder":
        root, inner = (tmp_path, "agent") if form == "nested" else (player, ".")
        player = shutil.make_archive(tmp_path / "packed", "zip" if form == "nested" else form, root, inner)
    assert first_action(player) == 5


def test_a_pickled_env_carries_its_archive(tmp_path):
    env = gymnasium.make(
        ID,
        opponent=shutil.make_archive(tmp_path / "a", "zip", write_files(tmp_path / "a", WITH_DATA)),
        seat="second",
    )
    saved = pickle.dumps(env)
    shutil.rmtree(Path(env._opponents.opponents[0].file.path).parent)
    assert pickle.loads(saved).reset()[0][5, 5, 1]


@pytest.mark.parametrize(
    "name", ["../evil.py", "/evil.py", "a/../../evil.py", "..\\evil.py", "C:/evil.py", "link"]
)
def test_an_archive_cannot_write_outside_its_folder(name, tmp_path):
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.type, member.linkname = (tarfile.SYMTYPE, "..") if name == "link" else (tarfile.REGTYPE, "")
        archive.addfile(member)
    with pytest.raises(ConnectXError, match=r"outside its folder|a link"):
        make_player(tmp_path / "a.tar.gz")


def test_an_unclear_folder_lists_its_choices(tmp_path):
    write_files(tmp_path, {"a.py": "def f(o): return 1", "b.py": "def f(o): return 2"})
    with pytest.raises(ConnectXError, match=r"no main.py. The choices are a.py, b.py"):
        make_player(tmp_path)
    assert first_action(f"{tmp_path}:agent=b.py") == 2


EXPERIMENT = "raise SystemExit('an experiment ran')"
AGENT = "def my_agent(obs, config):\n    return {}"


@pytest.mark.parametrize(
    ("cells", "action"),
    [
        (["%%writefile a.py\n" + AGENT.format(1), "%%writefile a.py\n" + AGENT.format(2), EXPERIMENT], 2),
        (
            [
                "%%writefile /kaggle/working/submission.py\nN = 4",
                "%%writefile -a submission.py\n" + AGENT.format("N"),
            ],
            4,
        ),
        (
            [
                "%%writefile ../helper.py\nN = 5",
                "%%writefile bot.py\nfrom helper import N\n" + AGENT.format("N"),
            ],
            5,
        ),
        (["%%writefile rival.py\n" + AGENT.format(1), "%%writefile submission.py\n" + AGENT.format(6)], 6),
        (
            [
                "!pip install x\nimport not_installed\nimport math",
                AGENT.format("math.isqrt(9)"),
                "def later(): pass",
            ],
            3,
        ),
        (
            [
                "def pick(obs, config): return 2",
                AGENT.format("pick(obs, config)"),
                "%time env.run([my_agent])",
                "x = = 1",
            ],
            2,
        ),
        (
            [
                "T = {}\nfor i in range(3):\n    T[i] = i + 1",
                "def fill(): T[2] += 1\nfill()",
                AGENT.format("T[2]"),
                EXPERIMENT,
            ],
            4,
        ),
        (["N = 1", AGENT.format("N"), "for n in (5, 6):\n    evaluate('connectx', [my_agent])"], 1),
        (
            [
                "from learntools.core import binder\nbinder.bind(globals())\nfrom learntools.ex1 import *",
                AGENT.format(6),
                "q_1.check()",
            ],
            6,
        ),
        (["from math import *", AGENT.format("isqrt(36)")], 6),
        (
            [
                "W = [0] * 7",
                AGENT.format("W.index(max(W))"),
                "for _ in range(9):\n    a = my_agent(0, 0)\n    W[a] += 1 if a == 6 else -1",
            ],
            6,
        ),
        (
            [
                "T = [[1]]",
                AGENT.format("T[0][0]"),
                "for row in T:\n    alias = row",
                "def put(x): x[0] = 6\nput(alias)",
            ],
            6,
        ),
        (["def left(obs, config): return 0\ndef right(obs, config): return 6", "my_agent = right"], 6),
        (["def f(): return 6", "N = f()", "def f(): return 0", AGENT.format("N + f()")], 6),
        (["R = []\ndef note(f): R.append(f)", "@note\ndef six(): return 6", AGENT.format("R[0]()")], 6),
        (
            [
                "class Bot:\n    def evaluate(self): return 6\n    def fit(self, loss): loss.backward()\n"
                "    def __call__(self, obs, config): return self.evaluate()",
                "bot = Bot()",
            ],
            6,
        ),
        (
            [
                "from types import SimpleNamespace\ndef make(_): return SimpleNamespace(columns=7)",
                "env = make('connectx')",
                AGENT.format("env.columns - 1"),
                "trainer = env.train([None, 'random'])",
            ],
            6,
        ),
        (["%time N = 6", AGENT.format("N")], 6),
        (
            [
                "%%writefile submission.py\nN = 0",
                "with open('submission.py', 'a') as f:\n    f.write('N = 6\\n')",
                "%%writefile -a submission.py\n" + AGENT.format("N"),
            ],
            6,
        ),
        (
            [
                "def baseline(obs, config): return 0",
                "n = 6\ntext = f'def f(obs): return {n}'",
                "import pathlib\npathlib.Path('/kaggle/working/submission.py').write_text(text)",
            ],
            6,
        ),
        (
            [
                "def agent_left(obs, config): return 0",
                AGENT.format(3),
                "write_agent_to_file(my_agent, 'a.py')",
            ],
            3,
        ),
        (["class Bot:\n    def __call__(self, obs, config): return 6", "%%time\nbot = Bot()"], 6),
    ],
)
def test_a_notebook_plays_its_agent_and_runs_no_experiment(cells, action, tmp_path):
    assert (
        first_action(notebook(tmp_path, *cells))
        == first_action(notebook(tmp_path, *cells, encoding="utf-16"))
        == action
    )
    assert [path.name for path in tmp_path.iterdir()] == ["book.ipynb"]


def test_an_unclear_or_unfit_notebook_says_why(tmp_path):
    path = notebook(tmp_path, "def left(obs): return 0", "def right(obs): return 6")
    with pytest.raises(ConnectXError, match="choices are left, right"):
        make_player(path)
    assert first_action(f"{path}:agent=right") == 6
    with pytest.raises(ConnectXError, match="holds no agent"):
        make_player(notebook(tmp_path, "x = 1"))
    with pytest.raises(ConnectXError, match="needs model, which the notebook trains in cell 2"):
        make_player(notebook(tmp_path, "model = PPO()\nmodel.learn(9)", AGENT.format("model.predict(obs)")))
    with pytest.raises(OpponentError, match="NameError"):
        first_action(notebook(tmp_path, AGENT.format("nowhere")))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (
            ["N = 1", AGENT.format("N"), "for N in (5, 6):\n    evaluate('connectx', [my_agent])"],
            "games in cell 4",
        ),
        (["%%writefile a.py\n" + AGENT.format(1), "!echo 'N = 2' >> a.py"], "cell 3 .* by a command"),
        (["open('a.py', 'w').write(missing)"], "fails here: cell 2: NameError"),
    ],
)
def test_what_cannot_be_kept_is_refused_with_its_cell(cells, cause, tmp_path):
    with pytest.raises(ConnectXError, match=cause):
        make_player(notebook(tmp_path, *cells))


def test_an_imported_agent_is_chosen_over_a_baseline_and_the_choice_is_printed(tmp_path):
    write_files(tmp_path, {"mine.py": AGENT.format(6)})
    path = notebook(tmp_path, "from mine import my_agent", "def baseline(obs, config): return 0")
    assert first_action(path) == 6
    for command in ("build --no-check", "grade --limit=1 --workers=1", "evaluate --games=1 --workers=1"):
        assert "is my_agent, and not baseline" in connectx(*command.split(), path, cwd=tmp_path).stdout


@pytest.mark.parametrize("name", ["submission.py", "bot.py"])
def test_a_folder_with_one_agent_needs_no_main(name, tmp_path):
    player = make_player(write_files(tmp_path, {name: AGENT.format(6), "setup.py": "x = 1"}))
    assert first_action(player) == 6 and f"its agent is {name}" in player.notes[0]


def test_an_agent_imports_from_the_top_of_its_repository(tmp_path):
    write_files(
        tmp_path, {"agents/a.py": "from common.b import N\n" + AGENT.format("N"), "common/b.py": "N = 6"}
    )
    assert first_action(tmp_path / "agents/a.py") == 6
    built = build(tmp_path / "agents/a.py", tmp_path / "out.py", check=False)
    assert ask(load_submission(built.path), Game()) == 6


@pytest.mark.parametrize(("name", "content"), [("model.h5", b"\x89HDF\r\n\x1a\n"), ("model.onnx", b"\x08")])
def test_a_foreign_model_is_named_with_the_way_round(name, content, tmp_path):
    with pytest.raises(ConnectXError, match=r"(Keras|ONNX) model.*as_kaggle_agent"):
        make_player(write_files(tmp_path, {name: content}) / name)
