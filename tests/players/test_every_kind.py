"""Every kind of player goes through every use. Each plays the rightmost open column, or as its name says."""

import pickle
import shutil

import gymnasium
import nbformat
import pytest
import torch
from stable_baselines3 import A2C

from connectx_agent import ConnectXError, make_agent
from connectx_agent.rules import Game
from connectx_arena import analyse, evaluate, grade
from connectx_envs import as_kaggle_agent
from connectx_envs.env import ConnectFourEnv
from connectx_envs.vector import ConnectFourVectorEnv
from connectx_players import Player, make_player
from connectx_submission import build
from players.rightmost import rightmost
from support import ROOT, ask, connectx, load_submission, write_files

ID = "connectx_envs:ConnectFour-v0"
RIGHTMOST = "def agent(obs, config):\n    return max(c for c in range(7) if not obs['board'][c])\n"
WINS_ON_THE_RIGHT = Game.from_moves("717171")


def prefers_the_right(layer):
    with torch.no_grad():
        layer.weight.zero_()
        layer.bias.copy_(torch.arange(7.0))
    return layer


def sb3_model():
    model = A2C("MlpPolicy", gymnasium.make(ID), policy_kwargs={"net_arch": [4]})
    prefers_the_right(model.policy.action_net)
    return model


def saved(folder, files, name):
    return str(write_files(folder, files) / name)


def in_a_folder(folder):
    return saved(folder, {"a/main.py": "from b import agent", "a/b.py": RIGHTMOST}, "a")


def in_a_notebook(folder):
    cells = [nbformat.v4.new_code_cell(RIGHTMOST)]
    return saved(folder, {"a.ipynb": nbformat.writes(nbformat.v4.new_notebook(cells=cells))}, "a.ipynb")


KINDS = {
    "baseline": lambda _: "negamax:depth=2",
    "preset": lambda _: "search:iterations=50",
    "network": lambda _: f"{next((ROOT / 'agent').rglob('*.cxnet'))}:iterations=9",
    "make_agent": lambda _: make_agent("search", iterations=50, seed=1),
    "function": lambda _: rightmost,
    "file": lambda folder: saved(folder, {"a.py": RIGHTMOST}, "a.py"),
    "folder": in_a_folder,
    "archive": lambda folder: shutil.make_archive(folder / "packed", "gztar", in_a_folder(folder)),
    "notebook": in_a_notebook,
    "module": lambda _: prefers_the_right(torch.nn.Linear(42, 7)),
    "sb3": lambda _: sb3_model(),
    "saved sb3": lambda folder: sb3_model().save(folder / "model") or str(folder / "model.zip"),
    "policy": lambda _: as_kaggle_agent(sb3_model(), gymnasium.make(ID)),
    "guarded": lambda folder: saved(folder, {"a.py": "def agent(obs): return 0"}, "a.py") + ":guard=tactics",
    "searching": lambda _: make_player(torch.nn.Linear(42, 7), iterations=20),
    "Player": lambda _: make_player(rightmost),
}


def called(player, folder):
    made = make_player(player)
    assert isinstance(made, Player) and made.name
    return ask(made, WINS_ON_THE_RIGHT)


def as_opponent(player, folder):
    """It wins at once if it is let to, in an env, in a vector env, and in their pickled copies."""
    start = {"moves": "71717"}
    single, vector = ConnectFourEnv(opponent=player), ConnectFourVectorEnv(2, opponent=[player])
    single.reset(options=start), vector.reset(options=start)
    assert pickle.loads(pickle.dumps(single)).step(2)[1] == single.step(2)[1] == -1
    assert all(pickle.loads(pickle.dumps(vector)).step([2, 3])[1] == -1) and all(vector.step([2, 3])[1] == -1)
    return single._game.actions[-1]


def in_a_match_and_its_analysis(player, folder):
    for games in (1, 2) * isinstance(player, str) or [1]:
        result = evaluate(player, "random", games=games, workers=1, out=folder / "games.jsonl")
    assert not result.forfeits["player"] and result.player == make_player(player).name
    game = analyse(folder / "games.jsonl", iterations=9)
    assert [move.action for move in game.moves] == result.records[0].actions
    return 6


def graded(player, folder):
    positions = saved(folder, {"positions": "717171 18"}, "positions")
    return 6 * grade(player, positions, workers=1).perfect


def played(player, folder):
    printed = connectx("play", player, "--seat=second", stdin=b"q\n").stdout
    assert "plays column" in printed
    return 6


def built(player, folder):
    if str(player).startswith("negamax"):
        with pytest.raises(ConnectXError, match="and alphabeta can be built"):
            build(player, folder / "out.py")
        return 6
    return ask(load_submission(build(player, folder / "out.py", check=False).path), WINS_ON_THE_RIGHT)


IN_MEMORY = ("make_agent", "function", "module", "sb3", "policy", "searching", "Player")
HEAVY_HOSTS = ("module", "sb3", "policy", "searching")  # They import PyTorch there, as "saved sb3" does.


def cases():
    for kind in KINDS:
        for use in (called, as_opponent, in_a_match_and_its_analysis, graded, played, built):
            if use is played and kind in IN_MEMORY:
                continue  # A command takes names.
            heavy = kind in HEAVY_HOSTS and use in (in_a_match_and_its_analysis, graded)
            yield pytest.param(
                kind, use, marks=[pytest.mark.long] * (heavy and (kind, use) != ("module", graded))
            )


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "use"), list(cases()))
def test_every_kind_of_player_serves_every_use(kind, use, tmp_path):
    assert use(KINDS[kind](tmp_path), tmp_path) == 6


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("negamax", {"depth": 2, "mistakes": 0.5}),
        ("paper", {"criterion": "none", "iterations": 9, "recycle": False}),
    ],
)
def test_a_name_and_keywords_give_the_same_player(name, options, tmp_path):
    spelt = f"{name}:{','.join(f'{option}={value}' for option, value in options.items())}"
    assert make_player(spelt).identity() == make_player(name, **options).identity()
    assert make_player(spelt).identity() != make_player(name).identity()


def test_a_seeded_preset_that_is_called_plays_as_make_agent_does():
    player, function = make_player("paper:seed=3", iterations=30), make_agent("paper", seed=3, iterations=30)
    assert (ask(player, Game()), player.report.branches) == (ask(function, Game()), function.report.branches)
