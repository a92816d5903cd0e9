import json
import shutil
import signal
import subprocess

import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import Game
from connectx_arena import Sprt, evaluate, round_robin
from connectx_arena.matches import Conditions
from connectx_arena.workers import available_cores, open_pool
from support import CONNECTX, ENCODINGS, ROOT, connectx, wait_until

MATCH = {"player": "search", "opponent": "paper", "iterations": 200, "openings": 2, "seed": 3}
RANDOM_FILE = """
import random, sys
from helper import legal
def decoy(observation): return -1
def act(observation, configuration):
    print("chatter"); print("warning", file=sys.stderr)
    assert "__file__" not in globals() and configuration["columns"] == configuration.columns  # é
    return random.choice(legal(observation, configuration))
"""


def games_of(result):
    return [record._replace(seconds=None) for record in result.records]


def write_agent(folder, source, encoding="utf-8", name="agent.py"):
    (folder / "helper.py").write_text(
        "def legal(o, c): return [a for a in range(c.columns) if not o.board[a]]"
    )
    (folder / name).write_bytes(source.replace("\n", "\r\n").encode(encoding))
    return str(folder / name)


def test_pairs_share_an_opening_and_swap_colours():
    result = evaluate(**MATCH, games=21, workers=1)
    assert result.games == result.wins + result.draws + result.losses == 21
    assert [sum(seat.values()) for seat in result.by_seat.values()] == [11, 10]
    assert result.score == (result.wins + result.draws / 2) / 21 > 0.5
    assert sum(result.pairs) == 10
    openings = [tuple(record.actions[:2]) for record in result.records]
    assert openings[0:20:2] == openings[1:20:2] and len(set(openings)) == 11
    assert all(Game(actions=record.actions).winner == record.winner for record in result.records)
    assert sum(side["moves"] for side in result.move_seconds.values()) == sum(
        len(r.actions) - 2 for r in result.records
    )


def test_openings_do_not_repeat_early_and_are_undecided():
    short, long = (Conditions(openings=plies).make_openings() for plies in (2, 12))
    assert len({tuple(short.for_pair(pair)) for pair in range(49)}) == 49
    assert not any(Game(actions=long.for_pair(pair)).bitboard().winning_moves() for pair in range(100))
    with pytest.raises(ConnectXError, match="use fewer"):
        evaluate("random", "random", inarow=1, openings=1)


def test_results_do_not_depend_on_the_workers():
    alone, shared = (evaluate(**MATCH, games=400, sprt=Sprt(), workers=workers) for workers in (1, 3))
    assert games_of(alone) == games_of(shared)
    assert alone.sprt == shared.sprt and alone.sprt["verdict"] == "H1" and alone.games < 200
    assert evaluate("random", "negamax", games=400, sprt=Sprt(), workers=1).sprt["verdict"] == "H0"


def test_timed_players_never_outnumber_the_cores():
    for names, conditions, workers in (
        (["paper", "random"], Conditions(seconds=1), available_cores()),
        (["paper", "random"], Conditions(iterations=1), 64),
    ):
        with open_pool(list(map(conditions.make_player, names)), 64, None) as pool:
            assert pool.window == (2 * workers if workers > 1 else 1)


@pytest.mark.parametrize(
    "board", [{}, {"rows": 3, "columns": 4, "inarow": 4}, {"rows": 8, "columns": 9, "inarow": 5}]
)
def test_the_two_referees_agree(board):
    ours, kaggles = (
        evaluate(**MATCH, **board, games=4, workers=1, referee=name) for name in ("builtin", "kaggle")
    )
    assert games_of(ours) == games_of(kaggles)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "cause", "reason"),
    [
        ("def act(o): raise KeyError('oops')", "error", "KeyError: 'oops' (line 1 of agent.py)"),
        ("def act(o) return 0", "error", "SyntaxError"),
        ("x = 1", "error", "defines no function"),
        ("def act(o):\n  while True: pass", "timeout", "no answer"),
        ("import time\ndef act(o): time.sleep(0.25); return o.step // 2", "timeout", " s"),
        ("import os\ndef act(o): os._exit(3)", "exit", "code 3"),
        ("import sys\ndef act(o): sys.exit(4)", "exit", "code 4"),
        ("def act(o): return input()", "error", "EOFError"),
        ("import random\ndef act(o):\n  return random.choice([])", "error", "(line 3 of agent.py)"),
        ("def act(o): return 7", "invalid", "no such column"),
        ("def act(o): return -1", "invalid", "no such column"),
        ("def act(o): return True", "invalid", "(bool)"),
        ("import numpy\ndef act(o): return numpy.int64(3)", "invalid", "(int64)"),
    ],
)
def test_a_bad_player_forfeits_and_the_match_goes_on(source, cause, reason, tmp_path):
    clock = {"act_timeout": 0.05, "overage": 0.3} if cause == "timeout" else {}
    for referee, games in (("builtin", 2), ("kaggle", 1)):
        result = evaluate(
            write_agent(tmp_path, source), "random", games=games, workers=1, referee=referee, **clock
        )
        assert (result.losses, result.forfeits) == (games, {"player": {cause: games}, "opponent": {}})
        assert all(reason in text for text in result.forfeit_reasons["player"])


@pytest.mark.slow
def test_an_agent_file_plays_the_same_however_it_was_saved(tmp_path):
    paths = [write_agent(tmp_path, RANDOM_FILE, encoding, f"agént {encoding}.py") for encoding in ENCODINGS]
    with pytest.raises(ConnectXError, match=r"line \d.*save it as UTF-8"):
        evaluate(write_agent(tmp_path, RANDOM_FILE, "cp1252"), "random")
    with pytest.warns(UserWarning, match="upload to Kaggle will fail") as caught:
        results = [evaluate(path, "random", games=2, workers=1) for path in paths]
    assert len(caught) == len(paths) - 1
    assert all(games_of(result) == games_of(results[0]) for result in results)
    assert results[0].forfeits["player"] == {} and results[0].stderr["player"].startswith("warning")


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_match_resumes_with_no_game_lost_or_doubled(interrupt, tmp_path):
    out = tmp_path / "games.jsonl"
    arguments = ["evaluate", "search", "paper", "--iterations=100", "--workers=1", "--json", f"--out={out}"]
    process = subprocess.Popen(
        [*CONNECTX, *arguments, "--games=1000000", f"--workers={2 if interrupt == signal.SIGINT else 1}"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: out.exists() and out.read_text().count("\n") > 5)
    process.send_signal(interrupt)
    assert b"Traceback" not in process.communicate()[1]
    before = out.read_text()
    games = before.count("\n") + 9
    out.write_text(before + '{"pairing":[0,1],"numb')

    report = json.loads(connectx(*arguments, f"--games={games}").stdout)
    assert out.read_text().startswith(before)
    saved = sorted(
        (game["number"], game["actions"]) for game in map(json.loads, out.read_text().splitlines()[1:])
    )
    expected = evaluate("search", "paper", iterations=100, games=games, workers=1)
    assert saved == [(record.number, record.actions) for record in expected.records]
    assert (report["score"], report["score_interval"]) == (expected.score, list(expected.score_interval))


def test_a_file_from_other_settings_is_left_alone(tmp_path):
    out, agent = tmp_path / "games.jsonl", write_agent(tmp_path, "def act(o): return 0")
    evaluate(agent, "random", games=2, out=out, workers=1)
    saved = out.read_text()
    for content, options, cause in (
        (saved, {"seed": 1}, r"different settings \(seed\)"),
        (saved, {"opponent": "negamax"}, "players"),
        (saved.replace('"version": 1', '"version": 2'), {}, "version 2"),
        (saved.replace('"winner"', '"w"', 1), {}, "damaged game at line 2"),
        ("my notes", {}, "not a file of arena games"),
    ):
        out.write_text(content)
        with pytest.raises(ConnectXError, match=cause):
            evaluate(agent, **{"opponent": "random"} | options, out=out)
        assert out.read_text() == content


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_of_format_version_1_opens_and_extends(encoding, tmp_path):
    out = tmp_path / "games.jsonl"
    out.write_bytes((ROOT / "tests/data/games-v1.jsonl").read_text().replace("\n", "\r\n").encode(encoding))
    for _ in range(2):
        with pytest.warns(UserWarning, match="begun with connectx-tsc version 0.1.0"):
            result = evaluate("paper:iterations=50", "random", games=6, openings=1, out=out, workers=1)
        assert result.games == 6 and result.records[0].seconds[0] == 9.0


def test_a_dask_cluster_plays_the_same_match_though_a_worker_is_killed(tmp_path):
    address_file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL}
    dask = [CONNECTX[0], "-m", "dask"]
    common = [f"--scheduler-file={address_file}", "--host=127.0.0.1", "--no-dashboard"]
    local = "--dashboard-address=127.0.0.1:0"
    processes = [subprocess.Popen([*dask, "scheduler", "--port=0", local, *common], **quiet)]
    try:
        wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        worker = [*dask, "worker", "--no-nanny", "--nthreads=1", local, *common]
        processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=100)
        seen = []

        def kill_halfway(record):
            seen.append(record.number)
            if len(seen) == 20:
                processes[1].kill()

        result = evaluate(**MATCH, games=40, scheduler=address, on_game=kill_halfway)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert sorted(seen) == list(range(40))
    assert games_of(result) == games_of(evaluate(**MATCH, games=40, workers=1))


def test_a_round_robin_plays_every_pairing():
    results = round_robin(["random", "negamax", "random"], games=4, workers=1)
    assert [(r.player, r.opponent, r.games) for r in results] == [
        ("random", "negamax", 4),
        ("random", "random (2)", 4),
        ("negamax", "random (2)", 4),
    ]
    report = json.loads(
        connectx("evaluate", "random", "search", "negamax", "--iterations=500", "--json").stdout
    )
    assert [row["player"] for row in report["standings"]] == ["search", "negamax", "random"]


def test_the_command_prints_strict_json_and_keeps_users_text_as_text(tmp_path):
    done = connectx("evaluate", "search:iterations=2000", "random", "--games=3", "--json", "--workers=1")
    report = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (report["wins"], report["draws"], report["losses"], report["elo"]) == (3, 0, 0, None)
    write_agent(tmp_path, "def act(o): raise ValueError('\\x1b[2J[/bold]')")
    shutil.move(tmp_path / "agent.py", tmp_path / "[red]a.py")
    text = connectx("evaluate", "[red]a.py", "--games=2", "--workers=1", cwd=tmp_path).stdout
    assert "[red]a.py forfeited 2 by error" in text and "[/bold]" in text and "\x1b" not in text


@pytest.mark.parametrize(
    "option", ["--games=0", "--rows=99", "--referee=me", "--workers=0", "--seconds=-1", "--out=no/such.jsonl"]
)
def test_a_bad_option_is_a_one_line_error(option):
    done = connectx("evaluate", option)
    assert done.returncode == 2 and done.stderr.startswith("Error: ") and done.stderr.count("\n") == 1
