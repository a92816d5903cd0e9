"""Release 863ca52: its leagues, lines, trials, solved positions, saved games and pickles open."""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import pytest

from connectx_arena import SolvedPositions, analyse, round_robin, tune
from connectx_players import make_player
from release.json_keys import json_keys
from release.record import go_on
from release.record_0_4 import answers
from release.record_0_5 import LEAGUE, LEAGUE_CONDITIONS, SEEDED_MATCHES, TUNING, seeded_games, write_sources
from support import connectx

FIXTURES = Path(__file__).with_name("863ca52")
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


@pytest.fixture
def files(tmp_path, monkeypatch):
    with zipfile.ZipFile(FIXTURES / "files.zip") as archive:
        archive.extractall(tmp_path)
    write_sources(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for name in ("helper", "habits", "net"):
        sys.modules.pop(name, None)


def unpickle(path):
    if "function" in path.name and sys.version_info[:2] != (3, 11):
        pytest.skip("cloudpickle stores a function as the bytecode of one Python")
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("line", EXPECTED["json"])
def test_the_json_keeps_its_keys(line, files):
    printed = json.loads(connectx(*line.split(), "--json").stdout)
    assert set(EXPECTED["json"][line]) <= set(json_keys(printed))


@pytest.mark.parametrize("names", SEEDED_MATCHES)
def test_seeded_matches_have_the_same_games(names, files):
    assert seeded_games(names) == EXPECTED["games"][names]


@pytest.mark.parametrize("name", EXPECTED["players"])
def test_a_pickled_player_plays_on_alone_and_in_its_envs(name, files, monkeypatch):
    for folder in (files, files / "team"):
        monkeypatch.syspath_prepend(folder)  # A pickle names the user's modules where they lay then.
    player = unpickle(files / f"player-{name}")
    twin = pickle.loads(pickle.dumps(player))
    may_grow_stronger = name in ("tournament", "lines")
    if EXPECTED["players"][name] is None:
        assert set(answers(player)) <= set(range(7))
    elif may_grow_stronger:
        assert answers(player) == answers(twin)
    else:
        assert answers(player) == answers(twin) == EXPECTED["players"][name]
    for kind in ("single", "vector"):
        env = unpickle(files / f"{kind}-{name}")
        twin = pickle.loads(pickle.dumps(env))
        seen = go_on(env, 8)
        assert seen == go_on(twin, 8)
        assert may_grow_stronger or seen == EXPECTED["envs"][f"{kind}-{name}"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("league", "shallow"),
        ("exploit", "alphabeta:depth=4,book=4"),
        ("tuning", "FIRST"),
        ("match", "random against negamax"),
        ("grade", "random"),
        ("comparison", "tactical"),
        ("position", "column"),
        ("game", "won"),
        ("folder", "negamax"),
        ("build", "against itself"),
    ],
)
def test_a_pickled_result_opens_and_shows(name, words, files):
    result = unpickle(files / f"result-{name}")
    assert words in result._repr_html_()
    assert name == "build" or json.dumps(result.to_json())


def test_solved_positions_open(files):
    for data in (SolvedPositions.load("solved.npz"), unpickle(files / "result-solved")):
        assert [list(data.moves), data.action_values.tolist()] == EXPECTED["solved"]
        assert data.observations.shape == (20, 2, 6, 7)


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_a_league_keeps_all_its_games_and_goes_on(files):
    saved = [json.loads(line) for line in (files / "league.jsonl").read_text().splitlines()[1:]]
    league = round_robin(LEAGUE, games=4, **LEAGUE_CONDITIONS)
    reported = [record.seconds for result in league for record in result.records]
    assert all(game["seconds"] in reported for game in saved)
    [baselines] = [each for each in league if {each.player, each.opponent} == {"shallow", "search"}]
    assert baselines.games == 4 and baselines.records[0].seconds in [game["seconds"] for game in saved]


@pytest.mark.slow
def test_trials_are_kept_and_the_tuning_goes_on(files):
    saved = (files / "trials.jsonl").read_text().splitlines()[1:]
    tuning = tune("tunable.py", {"FIRST": (0, 6)}, **TUNING | {"minutes": 0.05})
    kept = (files / "trials.jsonl").read_text().splitlines()[1:]
    assert kept[: len(saved)] == saved and len(kept) > len(saved)
    assert f"keeps {len(saved)} trials of an earlier release" in " ".join(tuning.notes)


def test_prepared_lines_are_played(files):
    lines = json.loads((files / "lines.json").read_text())["lines"]
    assert [line for line in lines if line[:-1] == "14"] == ["144"]
    player = make_player("tournament:lines=lines.json,iterations=50")
    assert player({"board": [0] * 35 + [1, 0, 0, 2, 0, 0, 0]}) == 3


def test_a_game_saved_on_the_board_opens(files):
    game = analyse("board-game.json", iterations=9)
    assert (list(game.players), game.winner) == (["You", "agent.py"], 1)
    assert [move.action for move in game.moves] == [3, 0, 3, 0, 3, 0, 3]
