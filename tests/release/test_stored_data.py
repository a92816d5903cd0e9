"""Files written by release f07ce53 open, whole, and go on as they did there. record.py wrote them."""

import hashlib
import json
import pickle
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from connectx_arena import analyse, evaluate
from connectx_arena.studies import study_table
from release.record import AGENT_FILE, BOARDS, SEEDED_PLAYERS, go_on, seeded_game
from support import ROOT, python

FIXTURES = Path(__file__).with_name("f07ce53")
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


def unpickle(name):
    with zipfile.ZipFile(FIXTURES / "pickles.zip") as archive:
        return pickle.loads(archive.read(name))


@pytest.mark.parametrize("name", EXPECTED["envs"])
def test_a_pickled_env_goes_on_from_mid_game(name):
    if "function" in name and sys.version_info[:2] != (3, 11):
        pytest.skip("cloudpickle stores a function as the bytecode of one Python")
    env = unpickle(name)
    twin = pickle.loads(pickle.dumps(env))
    seen = go_on(env, 25)
    assert seen == go_on(twin, 25)
    if "tournament" in name:  # It may grow stronger, so only the game so far must be there.
        assert seen[0].split()[0].count("1") == EXPECTED["envs"][name][0].split()[0].count("1")
    else:
        assert seen == EXPECTED["envs"][name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expression", "printed"),
    [("vector-search", "saved.opponent", "search:iterations=40"), ("results", "saved[0].wins", "2")],
)
def test_a_pickle_opens_with_nothing_imported(name, expression, printed):
    script = f"import pickle, zipfile; saved = pickle.loads(zipfile.ZipFile('pickles.zip').read({name!r}))"
    assert python(f"{script}; print({expression})", FIXTURES).stdout.strip() == printed


def test_pickled_results_open():
    result, position = unpickle("results")
    assert (result.to_json()["wins"], result.records[1].score) == (2, 1)
    assert sum(branch.visits for branch in position.actions) == 50


@pytest.mark.parametrize("name", SEEDED_PLAYERS)
def test_the_baselines_keep_their_seeded_moves(name):
    assert [seeded_game(name, *board) for board in BOARDS] == EXPECTED["moves"][name]


def test_every_game_of_a_games_file_opens():
    games = [json.loads(line) for line in (FIXTURES / "games.jsonl").read_text().splitlines()[1:]]
    games.sort(key=lambda game: (game["pairing"], game["number"]))
    assert len(games) == 12
    for number, game in enumerate(games, 1):
        analysis = analyse(FIXTURES / "games.jsonl", game=number, iterations=10)
        assert ([move.action for move in analysis.moves], analysis.winner) == (
            game["actions"],
            game["winner"],
        )


@pytest.mark.filterwarnings("ignore:.*begun with")
def test_a_games_file_resumes_and_its_match_replays(tmp_path):
    out, player = shutil.copy(FIXTURES / "match.jsonl", tmp_path), tmp_path / "agent.py"
    player.write_text(AGENT_FILE)
    resumed, afresh = (
        evaluate("paper:iterations=30", player, games=6, seed=2, workers=1, out=path) for path in (out, None)
    )
    saved = [json.loads(line) for line in (FIXTURES / "match.jsonl").read_text().splitlines()[1:]]
    kept = [json.loads(line) for line in Path(out).read_text().splitlines()[1:]]
    assert kept[:4] == saved and "The file also holds" in resumed.notes[-1]
    assert [record.actions for record in afresh.records[:4]] == [game["actions"] for game in saved]
    assert resumed.games == 6


def test_a_study_file_opens():
    rows = [line.split(" | ") for line in study_table("study", FIXTURES).splitlines()[2:]]
    for row, match in zip(rows, json.loads((FIXTURES / "study.json").read_text())["matches"], strict=True):
        score = sum(halves * count for halves, count in enumerate(match["pairs"])) / 20
        assert row[0] == f"| {match['label']['c_ucb1']}" and row[1].startswith(f"{score:.1%}")


def test_the_book_is_still_that_of_version_1():
    book = next((ROOT / "agent").rglob("book.bin")).read_bytes()
    assert hashlib.sha256(book).hexdigest().startswith("1384644cba4407362eb09c7d")
