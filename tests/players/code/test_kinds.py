"""Folders and archives as players."""

import pickle
import shutil
import tarfile

import gymnasium
import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import Game
from connectx_players.making import make_player
from connectx_submission.building import build
from support import WITH_DATA, ask, load_submission, write_files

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
    shutil.rmtree(tmp_path)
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


AGENT = "def my_agent(obs, config):\n    return {}"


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
