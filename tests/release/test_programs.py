"""The functions, arguments, flags, JSON fields and env options that release f07ce53 documents still work."""

import dataclasses
import json
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import connectx_agent
import connectx_arena
import connectx_envs
import connectx_submission
from connectx_agent import ConnectXError, Report, agent, make_agent, solve
from connectx_arena import Result, Sprt, analyse, analysis_page, evaluate, plot_tree_shapes, round_robin
from connectx_arena.studies import plot_replication, study_table
from connectx_envs import ConnectFourEnv, ConnectFourVectorEnv, OpponentError, aec, as_kaggle_agent
from connectx_submission import Build, build
from support import ROOT, connectx

FIXTURES = Path(__file__).with_name("f07ce53")
ID = "connectx_envs:ConnectFour-v0"
SMALL = {"rows": 4, "columns": 5, "inarow": 3}
SMALL_FLAGS = ["--rows=4", "--columns=5", "--inarow=3"]
OPTIONS = {
    "iterations": 60, "seconds": None, "seed": 1, "criterion": "dwc", "scope": "root", "c_ucb1": 0.3,
    "c_r": 0.1, "pb": 0.5, "c_dw": 0.2, "c_wd": 5, "c_reach": 0.005, "c": 0.1, "c2": 0.1, "p": 0.1,
    "c_tsc": 0.1, "c_nn": 0.1, "min_exploration": 0.01, "rewards": (1, 0, -1), "final": "mean",
    "recycle": False, "early_stop": True, "max_nodes": 5000, "prove": True, "rollout": "tactical",
    "centre_prior": 0.1, "threat_prior": 0.1, "book": True, "solver": True, "traps": 0.2,
}  # fmt: skip
REPORT = "action iterations reused_visits depth width seconds proven proven_by candidates branches"
BRANCH = "action visits mean_reward depth width proven"
RESULT = (
    "player opponent games wins draws losses score score_interval elo elo_interval pairs distinct_games "
    "by_seat forfeits forfeit_reasons move_seconds stderr sprt"
)
RECORD = "pairing number opening actions seconds winner forfeit stderr"
POSITION = "rows columns inarow board mark proven best_action actions"
GAME = "rows columns inarow players start moves winner ending deciding_move"
MOVE = "number mark action value_before value estimate mistake proven better"


def has(fields, names):
    return set(names.split()) <= set(fields)


def test_the_packages_offer_their_names():
    assert has(connectx_agent.__all__, "ConnectXError Report agent make_agent solve")
    assert has(
        connectx_arena.__all__, "Result Sprt analyse analysis_page evaluate plot_tree_shapes round_robin"
    )
    assert has(connectx_envs.__all__, "ConnectFourEnv ConnectFourVectorEnv OpponentError as_kaggle_agent")
    assert has(connectx_submission.__all__, "Build build") and has(aec.__all__, "ConnectFourAECEnv env")
    assert issubclass(ConnectXError, ValueError) and issubclass(OpponentError, RuntimeError)


@pytest.mark.parametrize("preset", ["paper", "search", "tournament"])
def test_make_agent_takes_every_option(preset):
    player = make_agent(preset=preset, **OPTIONS)
    assert player.report is None
    assert player(observation={"board": [0] * 20}, configuration=SMALL) == player.report.action
    assert isinstance(player.report, Report) and has(dir(player.report), REPORT)
    assert has(dir(player.report.branches[0]), BRANCH)
    for criterion in ("none", "dwc", "wdc", "auto", "dwc1", "dwc2", "dwc1+dwc2", "dwc3", "log"):
        for scope in ("child", "parent", "root"):
            changed = OPTIONS | {"criterion": criterion, "scope": scope, "book": False, "solver": False}
            assert make_agent(preset, **changed)({"board": [0] * 20}, SMALL) in range(5)
    assert make_agent(preset, seconds=0.01, rollout="random", final="visits")({"board": [0] * 42}) in range(7)


def test_agent_and_solve():
    assert agent({"board": [0] * 42, "mark": 1, "remainingOverageTime": 60}, {"actTimeout": 0.2}) == 3
    assert solve("4455") == 18
    assert solve(moves="", rows=4, columns=6, inarow=4, weak=True, seconds=100) == -1


@pytest.mark.parametrize("referee", ["builtin", pytest.param("kaggle", marks=pytest.mark.slow)])
def test_evaluate_takes_every_option(referee, tmp_path):
    heard = []
    clock = {"iterations": 20, "seconds": None, "act_timeout": 1, "overage": 5}
    running = {"out": tmp_path / "games", "workers": 1, "scheduler": None, "on_game": heard.append}
    conditions = {"openings": 1, "seed": 2, "referee": referee, "sprt": Sprt(elo0=0, elo1=50), **SMALL}
    result = evaluate(player="paper", opponent="random", games=4, **clock, **running, **conditions)
    assert (
        isinstance(result, Result) and has(result.to_json(), RESULT) and "paper against random" in str(result)
    )
    assert heard == result.records and has(heard[0]._fields, RECORD)
    assert (heard[1].player_mark, heard[1].score) == (2, {0: 0.5, 1: 0, 2: 1}[heard[1].winner])
    assert has(result.sprt, "elo0 elo1 llr bounds verdict")
    assert has(result.by_seat["first"], "wins draws losses") and has(
        result.move_seconds["player"], "moves mean max"
    )
    assert len(round_robin(players=["random", "negamax", "random"], games=2, workers=1)) == 3


def test_analyse_takes_every_option():
    position = analyse(source="33", iterations=50, **SMALL)
    assert has(dataclasses.asdict(position), POSITION) and position.proven == "win"
    heard = []
    game = analyse(
        FIXTURES / "match.jsonl", game=2, iterations=20, on_move=lambda *counts: heard.append(counts)
    )
    assert has(dataclasses.asdict(game), GAME) and has(dataclasses.asdict(game.moves[0]), MOVE)
    assert heard[-1] == (len(game.moves),) * 2
    assert "agent.py" in analysis_page(analysis=game)


def test_pictures_and_tables():
    assert plot_tree_shapes(players=["paper"], iterations=30, moves="1", seed=1, **SMALL).subfigs
    assert len(plot_replication(folder=ROOT / "benchmarks/results").axes) == 3
    assert "1,000 games" in study_table(name="recycling", folder=ROOT / "benchmarks/results")


@pytest.mark.slow
def test_build_takes_every_option(tmp_path):
    heard = []
    built = build(player="paper:iterations=20", output=tmp_path / "a.py", check=True, on_game=heard.append)
    check = built.check
    assert isinstance(built, Build) and built.size == built.path.stat().st_size
    assert check.games == heard and len(heard) == 3
    assert heard[0].title == "against itself" and heard[1].outcome in ("won", "lost", "draw")


@pytest.mark.parametrize("illegal", ["lose", "penalty", "error"])
@pytest.mark.parametrize(
    ("observation", "shape", "seat", "render_mode"),
    [
        ("channels_last", (4, 5, 2), "first", "ansi"),
        ("channels_first", (2, 4, 5), "second", "rgb_array"),
        ("flat", (20,), "random", None),
    ],
)
def test_the_envs_take_every_option(observation, shape, seat, render_mode, illegal):
    shared = {
        "observation": observation,
        "illegal": illegal,
        "illegal_penalty": 0.5,
        "render_mode": render_mode,
    }
    env = gymnasium.make(ID, opponent="negamax", seat=seat, **shared, **SMALL)
    assert isinstance(env, ConnectFourEnv) and (env.rows, env.columns, env.inarow) == (4, 5, 3)
    for options in ({"moves": "12"}, {"moves": [0]}, {"board": [0] * 20}, {"opponent": "random"}):
        view, info = env.reset(seed=0, options=options)
        assert view.shape == shape and has(info, "action_mask mark")
    assert np.array_equal(env.observe_as(mark=info["mark"]), view) and env.action_masks().dtype == np.int8
    assert env.opponent == "random" and (env.render() is None) == (render_mode is None)
    env.set_opponent(player=None)
    env.opponent = "paper:iterations=5"
    if illegal != "error":
        _, reward, *_, info = env.step(9)
        assert (reward, info["illegal_move"]) == (-0.5 if illegal == "penalty" else -1, True)
    assert as_kaggle_agent(policy=lambda view, mask: 2, env=env)({"board": [0] * 20}, SMALL) == 2

    for mode in ("NextStep", "SameStep", gymnasium.vector.AutoresetMode.DISABLED):
        envs = gymnasium.make_vec(ID, num_envs=2, seat=seat, autoreset_mode=mode, **shared, **SMALL)
        assert isinstance(envs, ConnectFourVectorEnv) and envs.reset(seed=[1, None])[0].shape == (2, *shape)
        envs.set_opponent(None)
        envs.reset(options={"moves": "1212", "reset_mask": np.array([True, False])})
        _, rewards, _, _, infos = envs.step(np.array([0, 4]))
        assert rewards[0] == 1 and has(infos, "action_mask _action_mask mark _mark")
        assert has(infos, "final_obs _final_obs final_info _final_info") == (mode == "SameStep")
        assert envs.action_masks().shape == (2, 5) and (envs.render() is None) == (render_mode is None)

    game = aec.env(**shared, **SMALL)
    game.reset(seed=0, options={"moves": "1"})
    assert isinstance(game, aec.ConnectFourAECEnv) and game.agent_selection == "player_1"
    assert game.observation_space("player_1").contains(game.observe("player_1"))


@pytest.mark.slow
def test_the_commands_take_every_flag(tmp_path):
    def run(line, *more, **options):
        done = connectx(*line.split(), *more, cwd=tmp_path, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "a.py" in run("build search:iterations=9 -o a.py --no-check")
    assert "b.py" in run("build --output b.py --no-check") and "--check" in run("build -h")
    clock = "--iterations 9 --act-timeout 1 --overage 9 --openings 1 --seed 1 --sprt --elo0 0 --elo1 9"
    match = f"evaluate paper random --games 2 {clock} --referee builtin --workers 1 --out g.jsonl --json"
    assert has(json.loads(run(match, *SMALL_FLAGS)), RESULT) and "--scheduler" in run("evaluate --help")
    table = json.loads(run("evaluate paper random random --games 2 --seconds 0.001 --workers 1 --json"))
    assert has(table["standings"][0], "player games score score_interval") and has(
        table["pairings"][0], RESULT
    )
    game = json.loads(run("analyse g.jsonl --game 2 --html g.html --iterations 9 --json"))
    assert has(game, GAME) and has(game["moves"][0], MOVE) and (tmp_path / "g.html").exists()
    position = json.loads(run("analyse 33 --json --iterations 9", *SMALL_FLAGS))
    assert has(position, POSITION) and has(position["actions"][0], BRANCH)
    assert run("solve 33 - --weak --seconds 99", *SMALL_FLAGS, stdin=b"1212 0\n") == "33 1\n1212 1\n"
    assert "Moves: " in run("play random --seat second", *SMALL_FLAGS, stdin=b"q\n")


def test_the_books_command_runs_and_its_entries_follow_from_the_database(monkeypatch):
    monkeypatch.setitem(sys.modules, "bitbully_databases", None)
    with pytest.raises(SystemExit, match="source database is missing"):
        runpy.run_module("connectx_agent.make_book", run_name="__main__")
    monkeypatch.undo()
    from connectx_agent.solver.book import profile_sizes, standard_book
    from connectx_submission.book import _profile_scores

    heights, book = (1, 2, 1, 3, 1, 2, 1), standard_book()
    profile = np.ravel_multi_index(heights, (7,) * 7)
    places = book.starts[profile] + np.arange(profile_sizes(12)[profile])
    stored, scores = (book.entries[places // 4] >> 2 * (places % 4) & 3) - 2, _profile_scores(heights)
    assert np.array_equal(stored[scores > -64], np.sign(scores[scores > -64])) and len(set(stored)) > 2


@pytest.mark.long
def test_the_book_is_rebuilt_by_its_command(tmp_path):
    subprocess.run([sys.executable, "-m", "connectx_agent.make_book", "b"], cwd=tmp_path, check=True)
    assert (tmp_path / "b").read_bytes() == next((ROOT / "agent").rglob("book.bin")).read_bytes()
