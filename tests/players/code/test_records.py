"""A player is read once. A file that changes later changes nothing, or stops the run by its name."""

import json
import pickle
import pickletools
import shutil

import gymnasium
import pytest
import torch

from connectx_agent import ConnectXError, Criterion, make_agent
from connectx_arena import evaluate, tune
from connectx_envs import OpponentError, as_kaggle_agent
from connectx_players import make_player
from connectx_players.pickling import pickled
from support import write_files

pytestmark = pytest.mark.slow
ID = "connectx_envs:ConnectFour-v0"
EMPTY = {"board": [0] * 42}
HERE = "/kaggle_simulations/agent"
PLAYS = "\ndef act(obs):\n    return next(c for c in ({}, *range(7)) if not obs.board[c])\n"
# By the way in which an agent finds its column: its source, the file that has it, and that file's text.
WAYS = {
    "a module": ("from habit import N" + PLAYS.format("N"), "habit.py", "N = {}"),
    "sys.path": (
        f"import sys\nsys.path.append('{HERE}/lib')\nfrom habit import N" + PLAYS.format("N"),
        "lib/habit.py",
        "N = {}",
    ),
    "a computed import": (
        "import importlib\nN = importlib.import_module('hab' + 'it').N" + PLAYS.format("N"),
        "habit.py",
        "N = {}",
    ),
    "a named file": (f"N = int(open('{HERE}/n.txt').read())" + PLAYS.format("N"), "n.txt", "{}"),
    "a computed name": (f"N = int(open('{HERE}/%s.txt' % 'n').read())" + PLAYS.format("N"), "n.txt", "{}"),
    "a pattern": (
        f"import glob\nN = int(open(max(glob.glob('{HERE}/w/*'))).read())" + PLAYS.format("N"),
        "w/9.txt",
        "{}",
    ),
    "a late read": (
        PLAYS.format(f"int(open('{HERE}/%s.txt' % 'n').read()) if obs.step % 30 < 2 else 0"),
        "n.txt",
        "{}",
    ),
}


def write_agent(folder, way, column):
    source, name, text = WAYS[way]
    return write_files(folder, {"a.py": source, name: text.format(column)}) / "a.py"


@pytest.mark.parametrize("way", WAYS)
def test_a_changed_file_makes_a_new_version_however_it_was_found(way, tmp_path):
    first = make_player(write_agent(tmp_path / "one", way, 2)).identity()
    write_files(tmp_path / "two", {"notes.txt": "Another place, with another file."})
    assert make_player(write_agent(tmp_path / "two", way, 2)).identity() == first
    assert make_player(write_agent(tmp_path / "two", way, 5)).identity() != first


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_after_the_player_is_made_changes_nothing_or_stops_it(way, tmp_path):
    player = make_player(write_agent(tmp_path, way, 2))
    write_agent(tmp_path, way, 5)
    (tmp_path / "a.py").write_text("def act(obs): return 6")
    if way == "a module":
        assert player(EMPTY) == evaluate(player, "random", games=1, workers=1).records[0].actions[0] == 2
        return
    named = f"{WAYS[way][1]} has changed"
    with pytest.raises(ConnectXError, match=named):
        evaluate(make_player(player, guard="tactics"), "random", games=2, workers=1)
    with pytest.raises(OpponentError, match=named):
        gymnasium.make(ID, opponent=player, seat="second").reset()


@pytest.mark.parametrize("way", WAYS)
def test_another_machine_gets_all_its_files(way, tmp_path):
    sent = pickled(make_player(write_agent(tmp_path / "gone", way, 2)), is_for_another_machine=True)
    shutil.rmtree(tmp_path / "gone")
    assert pickle.loads(sent)(EMPTY) == 2


def test_a_file_that_the_trial_games_missed_stops_a_saved_match_and_include_cures_that(tmp_path):
    rare = f"int(open('{HERE}/%s.txt' % 'n').read()) if config.actTimeout == 7 else 0"
    write_files(tmp_path, {"a.py": PLAYS.format(rare).replace("(obs)", "(obs, config)"), "n.txt": "4"})
    match = {"games": 1, "workers": 1, "act_timeout": 7}
    with pytest.raises(ConnectXError, match=r"n.txt.*include=n.txt"):
        evaluate(tmp_path / "a.py", "random", out=tmp_path / "one.jsonl", **match)
    result = evaluate(f"{tmp_path}/a.py:include=n.txt", "random", out=tmp_path / "two.jsonl", **match)
    assert result.records[0].actions[0] == 4


def test_what_an_agent_writes_itself_is_no_change(tmp_path):
    source = f"open('{HERE}/n.txt', 'w').write('3')\nN = int(open('{HERE}/n.txt').read())" + PLAYS.format("N")
    write_files(tmp_path, {"a.py": source, "n.txt": "0"})
    assert not evaluate(tmp_path / "a.py", "random", games=4, workers=1).forfeits["player"]


def test_a_function_is_known_by_the_files_that_it_reads(tmp_path):
    def act(observation):
        return int((tmp_path / ("n" + ".txt")).read_text())

    identities = []
    for column in "223":
        (tmp_path / "n.txt").write_text(column)
        identities.append(make_player(act).identity())
    assert identities[0] == identities[1] != identities[2]


def test_a_tuning_stops_when_its_player_is_edited(tmp_path):
    edits = f"import os\nif os.path.exists('{tmp_path}/trials.jsonl'):\n"
    edits += f"    os.system('echo >> {tmp_path}/a.py')\n"
    write_files(tmp_path, {"a.py": edits + "N = 0" + PLAYS.format("N")})
    with pytest.raises(ConnectXError, match=r"a.py has changed"):
        tune(str(tmp_path / "a.py"), {"N": (0, 6)}, minutes=1, workers=1, out=tmp_path / "trials.jsonl")


def test_a_tuning_knows_its_positions_by_all_of_them(tmp_path):
    left, right = "131415 18 -18 -18 -18 -18 -18 -18\n", "737475 -18 -18 -18 -18 -18 -18 18\n"
    write_files(tmp_path, {"a.py": "N = 3" + PLAYS.format("N"), "solved.txt": left * 2})
    options = {"positions": tmp_path / "solved.txt", "out": tmp_path / "trials.jsonl", "games": 2}
    tune(str(tmp_path / "a.py"), {"N": [0, 6]}, minutes=0.05, workers=1, **options)
    (tmp_path / "solved.txt").write_text(left + right)
    with pytest.raises(ConnectXError, match=r"\(positions\)"):
        tune(str(tmp_path / "a.py"), {"N": [0, 6]}, minutes=0.05, workers=1, **options)
    assert json.loads((tmp_path / "trials.jsonl").read_text().splitlines()[0])["earlier"] == 0


def our_modules_in(data):
    """List the modules of ours that a pickle names, also in the pickles inside it."""
    found = set()
    for _, argument, _ in pickletools.genops(data):
        if isinstance(argument, str) and argument.startswith("connectx_") and " " not in argument:
            found.add(argument)
        elif isinstance(argument, bytes) and argument.startswith(b"\x80\x05"):
            found |= our_modules_in(argument)
    return found


def test_a_pickle_names_no_class_of_ours(tmp_path):
    network = torch.nn.Linear(42, 7)
    torch.save(network, tmp_path / "whole.pth")
    players = [
        make_player("alphabeta:depth=2,guard=tactics"),
        make_player("paper", iterations=9, seed=1, criterion=Criterion(lambda shape: 0.1)),
        make_player(write_agent(tmp_path, "a named file", 2)),
        make_player(network, iterations=9, seed=1),
        make_player(tmp_path / "whole.pth"),
        as_kaggle_agent(lambda seen, mask: 3, gymnasium.make(ID)),
        make_player(make_agent("search", iterations=9, seed=1)),
    ]
    for player in players:
        data = pickle.dumps(player, protocol=5)
        assert our_modules_in(data) <= {"connectx_players.toolkit", "connectx_agent.kaggle.function"}
        assert pickle.loads(data)(EMPTY) == player(EMPTY)


def test_a_file_is_recorded_if_it_is_read_before_it_is_rewritten_and_not_after(tmp_path):
    source = f"""
table, cache = ['{HERE}/%s.txt' % name for name in ('table', 'cache')]
N = int(open(table).read())
open(table, 'w').write(str(N))
open(cache, 'w').write('0')
N += int(open(cache).read())
"""
    write_files(tmp_path, {"a.py": source + PLAYS.format("N"), "table.txt": "3"})
    assert set(make_player(tmp_path / "a.py").complete_record().files) == {"table.txt"}
