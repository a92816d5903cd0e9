"""Release 1aeb2f0: `make_player`, a subclass of Player, and the files that it saves."""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import gymnasium
import pytest

from connectx_agent.rules import Game
from connectx_arena import analyse, evaluate, grade, round_robin
from connectx_envs import ConnectFourVectorEnv
from connectx_players import Player, make_player
from release.json_keys import json_keys
from release.own_player import Cycler
from release.record import ID, go_on
from release.record_0_4 import MATCHES, POSITIONS, answers, players, write_sources
from support import bitbully_scores, connectx, sign

FIXTURES = Path(__file__).with_name("1aeb2f0")
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


@pytest.fixture
def files(tmp_path, monkeypatch):
    with zipfile.ZipFile(FIXTURES / "files.zip") as archive:
        archive.extractall(tmp_path)
    write_sources(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for name in ("helper", "net"):
        sys.modules.pop(name, None)


def unpickle(path):
    if "function" in path.name and sys.version_info[:2] != (3, 11):
        pytest.skip("cloudpickle stores a function as the bytecode of one Python")
    return pickle.loads(path.read_bytes())


def keeps_every_result(actions):
    """That is what `tournament` must do, however much stronger it grows."""
    all_scores = [bitbully_scores(Game.from_moves(moves)) for moves in POSITIONS]
    pairs = zip(all_scores, actions, strict=True)
    return all(sign(scores[action]) == sign(max(scores.values())) for scores, action in pairs)


def is_as_released(name, actions):
    if name == "negamax":  # It draws lots, so it has no moves on record, but it takes the win at hand.
        return actions[POSITIONS.index("717171")] == 6
    return keeps_every_result(actions) if name == "tournament" else actions == EXPECTED["players"][name]


@pytest.mark.parametrize("line", EXPECTED["json"])
def test_the_json_keeps_its_keys(line, files):
    printed = json.loads(connectx(*line.split(), "--json").stdout)
    assert set(EXPECTED["json"][line]) <= set(json_keys(printed))


def test_make_player_makes_the_same_players(files):
    for name, player in players().items():
        assert isinstance(player, Player) and is_as_released(name, answers(player))


@pytest.mark.parametrize("name", EXPECTED["players"])
def test_a_pickled_player_plays_on_alone_and_in_its_envs(name, files, monkeypatch):
    for folder in (files, *(path.parent for path in files.rglob("helper.py"))):
        monkeypatch.syspath_prepend(folder)  # A pickle names the user's modules where they lay then.
    assert is_as_released(name, answers(unpickle(files / f"player-{name}")))
    for env in (f"single-{name}", f"vector-{name}"):
        seen, released = go_on(unpickle(files / env), 8), EXPECTED["envs"][env]
        if name == "tournament":  # Its replies may differ, but the stones of the saved game must be there.
            assert seen[0].split()[0].count("1") == released[0].split()[0].count("1")
        else:
            assert seen == released


@pytest.mark.slow
def test_a_subclass_of_player_plays_everywhere():
    player = Cycler()
    assert make_player(player) is player and make_player(player, guard="tactics").name == "cycler"
    assert evaluate(player, "random", games=1, workers=1).records[0].actions[:5:2] == [6, 5, 4]
    assert grade(player, limit=5, peers=False, workers=1).failures == {}
    assert gymnasium.make(ID, opponent=player, seat="second", observation="flat").reset()[0][41] == 1
    assert all(ConnectFourVectorEnv(2, opponent=player, seat="second", observation="flat").reset()[0][:, 41])


def test_pickled_results_open_and_show(files):
    results = unpickle(files / "results")
    assert [result.to_json() and "<table" in result._repr_html_() for result in results] == [True] * 5
    assert (results[0].games, results[1].positions, results[4].team) == (2, 30, "random")


@pytest.mark.filterwarnings("ignore:.*begun with")
@pytest.mark.parametrize("name", MATCHES)
def test_a_games_file_resumes(name, files):
    names, conditions = MATCHES[name]
    saved = [json.loads(line) for line in (files / f"{name}.jsonl").read_text().splitlines()[1:]]
    results = round_robin(names, games=3, workers=1, out=f"{name}.jsonl", **conditions)
    reported = [record.seconds for result in results for record in result.records]
    assert all(game["seconds"] in reported for game in saved)
    apart = {each for result in results for each in (result.player, result.opponent) if "(release" in each}
    assert apart == {f"{names[0]} (release 0.4.0)"}  # Our baselines stay the same players.
    assert {result.games for result in results} >= {3}
    assert [move.action for move in analyse(f"{name}.jsonl", iterations=9).moves] == saved[0]["actions"]


@pytest.mark.slow
def test_a_file_of_mistakes_grades_as_it_did(files):
    now = grade("agent.py", "mistakes.jsonl", peers=False, workers=1).to_json()
    assert all(now[key] == EXPECTED["mistakes"][key] for key in ("positions", "good", "perfect"))
