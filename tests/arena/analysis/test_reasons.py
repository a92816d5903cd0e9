import json
import random
from dataclasses import asdict

import pytest

from connectx_agent.rules import Game, Geometry, move_string
from connectx_arena import analyse, evaluate
from connectx_arena.judging import Effort, Judge, look_ahead, reason_for
from connectx_arena.positions import ScoredPosition, suite_for
from support import bitbully_scores, connectx, sign


def wins_at_once(game):
    return [action for action in game.legal_actions() if game.after(action).winner]


def is_best_play(game, line):
    for action in line:
        if (scores := bitbully_scores(game))[action] != max(scores.values()):
            return False
        game = game.after(action)
    return game.over


@pytest.mark.parametrize("index", range(8))
def test_each_column_has_bitbullys_score_and_a_line_of_best_play_to_the_end(index):
    game = [each.game for each in suite_for(Game().geometry, 200) if each.game.ply >= 16][index]
    printed = analyse(move_string(game.actions, 7), iterations=100).to_json()
    assert {each["action"]: each["score"] for each in printed["actions"]} == bitbully_scores(game)
    assert bitbully_scores(game)[printed["best_action"]] == max(bitbully_scores(game).values())
    for each in json.loads(json.dumps(printed))["actions"]:
        assert is_best_play(game.after(each["action"]), each["line"]) and not each["is_estimate"]
        moves = 1 + len(each["line"])
        words = {1: f"wins in {moves} moves", 0: "draws", -1: f"loses in {moves} moves"}[sign(each["score"])]
        assert each["outcome"] == words.replace("in 1 moves", "at once")


def test_a_column_has_its_proof_and_prints_its_outcome():
    column = analyse("4455337", iterations=100).actions[0]
    assert (column.action, column.proven, column.outcome, len(column.line)) == (
        0,
        "loss",
        "loses in 2 moves",
        1,
    )
    assert "loses in 2 moves" in connectx("analyse", "4455337", "--iterations=100").stdout


def test_out_of_the_solvers_reach_a_line_is_the_searchs_and_says_so():
    analysis = analyse("5,5,6", rows=12, columns=12, inarow=5, iterations=5000)
    best = analysis.actions[analysis.best_action]
    assert best.score is None and best.is_estimate and best.line and best.outcome.startswith("scores about")
    assert "(an estimate)" in analysis._repr_html_()


def test_every_reason_is_true_and_none_of_the_simple_ones_is_missed():
    found = set()
    for game, score, scores in suite_for(Game().geometry, 1000):
        for action in (each for each in game.legal_actions() if sign(scores[each]) < sign(score)):
            reason, after = reason_for(game, action), game.after(action)
            found.add(name := reason.name)
            assert (name == "missed win") == bool(wins_at_once(game))
            if name == "missed win":
                continue
            assert (name in ("missed block", "under a threat")) == bool(wins_at_once(after))
            if name in ("missed block", "under a threat"):
                assert after.after(reason.reply).winner and (reason.reply == action) == (
                    name == "under a threat"
                )
            elif name == "double threat":
                trapped = after.after(reason.reply)
                assert all(wins_at_once(trapped.after(each)) for each in trapped.legal_actions())
            elif name == "filling":
                assert bitbully_scores(after)[reason.reply] > 0
    assert found == {None, "missed win", "missed block", "under a threat", "double threat", "filling"}


def wins_within(game, moves):
    """A plain search of so many moves."""
    return moves > 0 and any(
        (after := game.after(action)).winner
        or (
            moves > 2
            and not after.over
            and all(
                not (reply := after.after(each)).over and wins_within(reply, moves - 2)
                for each in after.legal_actions()
            )
        )
        for action in game.legal_actions()
    )


def test_the_look_ahead_is_the_depth_at_which_a_plain_search_sees_it():
    seen = set()
    for game, score, scores in suite_for(Game().geometry, 150):
        action = random.Random(game.ply).choice(
            [a for a in game.legal_actions() if sign(scores[a]) < sign(score)]
        )
        seen.add(label := look_ahead(Judge(game.geometry, Effort.UNLIMITED), game, action))
        assert label == look_ahead(ScoredPosition(game, score, scores).judge(), game, action)
        after = game.after(action)
        for moves, labels in ((2, ["1 or 2 moves"]), (4, ["1 or 2 moves", "3 or 4 moves"])):
            is_seen = wins_within(game, moves) or (not after.over and wins_within(after, moves - 1))
            assert is_seen == (label in labels)
    assert len(seen) == 5


def test_a_games_mistakes_show_the_reply_that_punishes_them():
    analysis = analyse("44144315121")
    game = Game()
    for move in analysis.moves:
        game = game.after(move.action)
        assert (move.reply is not None) == move.mistake
        if move.mistake:
            scores = bitbully_scores(game)
            assert sign(scores[move.reply]) == sign(max(scores.values())) and move.line[0] == move.reply
    json.dumps(asdict(analysis))


def test_a_forced_opening_is_nobodys_mistake_and_a_file_says_how_many_games_it_has(tmp_path):
    evaluate("perfect", "random", games=6, openings=4, out=tmp_path / "games.jsonl", workers=1)
    assert not any(each.mistakes for each in analyse(tmp_path, team="perfect").episodes)
    games = [analyse(tmp_path / "games.jsonl", game=number, iterations=100) for number in (1, 3, 5)]
    opening = [move for game in games for move in game.moves[:4]]
    assert all(move.is_forced and not move.mistake for move in opening)
    assert any(move.value != move.value_before for move in opening)
    assert "of the 6 in the file" in games[0].note and "--game" in games[0].note


def test_a_folder_counts_its_mistakes_by_reason_and_look_ahead(tmp_path):
    evaluate("random", "negamax", games=20, out=tmp_path / "games.jsonl", workers=1)
    analysis = analyse(tmp_path, team="random")
    summary, mistakes = analysis.to_json(), [each for game in analysis.episodes for each in game.mistakes]
    assert sum(summary["mistakes_by_reason"].values()) == len(mistakes) > 10
    assert sum(summary["mistakes_by_look_ahead"].values()) == len(mistakes)
    for game, mistake in ((one, each) for one in analysis.episodes for each in one.mistakes):
        scores = bitbully_scores(Game.from_moves(game.moves[: mistake.number]))
        assert sign(scores[mistake.reply]) == sign(max(scores.values()))
    assert analyse(tmp_path, team="random", threads=1) == analysis


def test_the_reasons_hold_on_a_board_beyond_the_solver():
    game = Game(Geometry(12, 12, 4), [0, 1, 0, 1, 0])
    assert reason_for(game, 5)[::2] == ("missed block", 0)
