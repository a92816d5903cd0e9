import itertools
import json
import math

import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, Geometry, position_text
from connectx_arena import analyse, grade
from connectx_arena.positions import make_suite, suite_for
from connectx_players import make_player
from support import bitbully_scores, connectx, minimax_score, python, sign, write_files

SUITE = suite_for(STANDARD, 1000)
LATE = [question for question in SUITE if question.game.ply > 16][:40]


def test_the_suite_has_bitbullys_scores_and_a_bad_move_in_every_position():
    assert len({tuple(question.game.stones) for question in SUITE}) == 1000
    assert all(
        len({sign(score) for score in question.move_scores if score is not None}) > 1 for question in SUITE
    )
    for question in SUITE[::25]:
        assert {a: s for a, s in enumerate(question.move_scores) if s is not None} == bitbully_scores(
            question.game
        )


def files_of(questions, folder):
    rows = [
        {
            "board": game.cells(),
            "score": score,
            "move score": [-99 if each is None else each for each in scores],
        }
        for game, score, scores in questions
    ]
    (folder / "kaggle").write_text("".join(json.dumps(row) + "\r\n" for row in rows), "utf-16")
    (folder / "pons").write_text("".join(f"{position_text(game)} {score}\n" for game, score, _ in questions))
    return folder / "kaggle", folder / "pons"


@pytest.mark.slow
def test_both_forms_of_file_give_the_grade_that_bitbully_gives(tmp_path):
    played = [(bitbully_scores(question.game), question.game.legal_actions()[0]) for question in LATE]
    good = sum(sign(scores[action]) == sign(max(scores.values())) for scores, action in played)
    perfect = sum(scores[action] == max(scores.values()) for scores, action in played)
    assert 0 < perfect < good < 40
    for path in files_of(LATE, tmp_path):
        result = grade(lambda observation: observation.board.index(0), path, workers=1, peers=False)
        assert (result.positions, result.good, result.perfect) == (40, good / 40, perfect / 40)
        assert result.good_interval[0] < result.good < result.good_interval[1]
        assert sum(shares.positions for shares in result.phases.values()) == 40
        blunder = result.blunders[0]
        values = {branch.action: branch.proven for branch in analyse(blunder.position, iterations=10).actions}
        assert values[blunder.action] == blunder.value != blunder.value_before == values[blunder.better[0]]


@pytest.mark.slow
def test_a_crash_or_a_hang_loses_only_that_position(tmp_path):
    """The hang and the exit are on first moves, which the trial for kept state leaves out."""
    positions = [each for each in SUITE if each.game.ply < 2][:2] + LATE[:6]
    answers = {tuple(game.cells()): scores.index(score) for game, score, scores in positions}
    codes = "__import__('time').sleep(999)", "__import__('os')._exit(1)", "1 / 0", "9"
    faults = dict(zip(answers, codes, strict=False))

    def player(observation):
        board = tuple(observation.board)
        return eval(faults[board]) if board in faults else answers[board]

    result = grade(player, files_of(positions, tmp_path)[0], workers=1, seconds=0.2, overage=4, peers=False)
    assert result.good == result.perfect == 0.5
    assert [reason.split(":")[0] for reason in result.failures] == ["timeout", "exit", "error", "invalid"]


@pytest.mark.slow
def test_a_grade_does_not_depend_on_the_workers():
    alone, shared = (grade("search:iterations=20", limit=100, peers=False, workers=count) for count in (1, 2))
    assert [answer.action for _, answer in alone.answers] == [answer.action for _, answer in shared.answers]
    assert alone == shared


def test_the_peers_are_in_the_json_and_not_in_the_report():
    report = json.loads(connectx("grade", "negamax", "--limit=100", "--json", "--workers=1").stdout)
    assert report["positions"] == 100
    good = {name.partition(":")[0]: shares["good"] for name, shares in report["peers"].items()}
    assert good["random"] < good["negamax"] == report["good"] < good["search"] < good["tournament"]
    printed = connectx("grade", "random", "--limit=20", "--workers=1").stdout
    assert "connectx analyse" in printed and "connectx rate" in printed and "negamax" not in printed


@pytest.mark.slow
def test_only_an_agent_that_looks_ahead_is_pointed_to_the_compiled_search():
    def advises(player):
        return "alphabeta:evaluation=mine.py" in grade(player, limit=100, workers=1)._repr_html_()

    def leftmost(observation):
        return observation.board.index(0)

    assert advises(make_player(leftmost, guard="tactics"))
    assert not advises(leftmost) and not advises("tactical")


@pytest.mark.parametrize(("tick", "said"), [(0.001, ""), (0.75, "100 will take about 2.5 minutes")])
def test_a_slow_player_is_announced_before_the_first_position(tick, said, monkeypatch, capsys):
    clock = itertools.count(0, tick)  # The slow one has two answers timed, and the clock ticks four times.
    monkeypatch.setattr("connectx_arena.grading.pace.perf_counter", lambda: next(clock))
    printed = []
    grade("random", limit=100, workers=1, on_progress=lambda *_: printed.append(capsys.readouterr().err))
    assert said in printed[0] and bool(printed[0]) == bool(said)


def test_another_board_gets_a_suite_of_its_own():
    board = Geometry(3, 4, 3)
    for game, score, _ in make_suite(board, 5):
        assert score == minimax_score(game.cells(), board)
    assert grade("tournament", limit=20, workers=1, peers=False, **board._asdict()).good == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "from 1 to"),
        ("44 1\n48 1", "line 2: move 2"),
        ("44", "moves and a score"),
        ("44 99", "the score"),
        ('{"board": 1}', "line 1"),
        ("44 1 2", "7 move scores"),
    ],
)
def test_a_bad_file_names_its_line(text, cause, tmp_path):
    with pytest.raises(ConnectXError, match=cause):
        grade("random", write_files(tmp_path, {"a": text}) / "a")


@pytest.fixture(autouse=True)
def the_trial_for_state_ends_by_its_counts(monkeypatch):
    for limit in "_PROBE_SECONDS", "_OWN_GAMES_SECONDS":
        monkeypatch.setattr(f"connectx_arena.grading.history.{limit}", math.inf)


CENTRE_FIRST = "next(c for c in (3, 2, 4, 1, 5, 0, 6) if not obs.board[c])"


@pytest.mark.slow
@pytest.mark.parametrize("unseen", ["1 / 0", "obs.board.index(0)"])
def test_an_agent_that_keeps_state_is_led_through_the_game(unseen, tmp_path):
    tracking = "turns = []\ndef act(obs):\n    turns.append(0)\n"
    tracking += f"    return {CENTRE_FIRST} if len(turns) == obs.step // 2 + 1 else {unseen}"
    write_files(tmp_path, {"tracking.py": tracking, "plain.py": f"def act(obs): return {CENTRE_FIRST}"})
    led, plain = (
        grade(tmp_path / name, limit=20, workers=1, peers=False) for name in ("tracking.py", "plain.py")
    )
    assert (
        (led.good, led.perfect) == (plain.good, plain.perfect)
        and "led through" in str(led)
        and not plain.notes
    )


@pytest.mark.slow
def test_a_function_is_graded_as_it_is_now_and_a_failure_is_never_a_bare_zero(tmp_path):
    write_files(
        tmp_path,
        {"trained.py": "ORDER = []\ndef act(obs): return next(c for c in ORDER if not obs.board[c])"},
    )
    script = f"""
import functools, trained
from connectx_arena import grade
trained.ORDER += 3, 2, 4, 1, 5, 0, 6
order = functools.lru_cache(lambda: (3, 2, 4, 1, 5, 0, 6))
cached = lambda obs: next(c for c in order() if not obs.board[c])
for player in (lambda obs: {CENTRE_FIRST}), cached, trained.act, lambda obs: 1 / 0:
    print(str(grade(player, limit=10, workers=1, peers=False)).partition(":")[2])
"""
    plain, cached, trained, failing = python(script, tmp_path, fresh=False).stdout.splitlines()
    assert plain == cached == trained and "ZeroDivisionError" in failing


def test_too_many_positions_are_refused_at_once(tmp_path):
    with pytest.raises(ConnectXError, match="1,000,000 positions, but has more"):
        grade("random", write_files(tmp_path, {"a": "4 1\n" * 1_000_001}) / "a")


def test_an_agent_that_relies_on_its_own_moves_is_refused_and_one_with_a_clock_is_not_led(tmp_path):
    (tmp_path / "own.py").write_text(
        "mine = []\n"
        "def act(obs):\n"
        "    assert sorted(mine) == sorted(i % 7 for i, mark in enumerate(obs.board) if mark == obs.mark)\n"
        "    mine.append(obs.board.index(0))\n"
        "    return mine[-1]\n"
    )
    with pytest.raises(ConnectXError, match="connectx evaluate"):
        grade(tmp_path / "own.py", limit=30, workers=1)
    (tmp_path / "timed.py").write_text(
        "import time\n"
        "def act(obs):\n"
        "    free = [column for column in range(7) if not obs.board[column]]\n"
        "    return free[hash(str(time.perf_counter_ns())) % len(free)]\n"
    )
    assert not grade(tmp_path / "timed.py", limit=30, peers=False, workers=1).notes
