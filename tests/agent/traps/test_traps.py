import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectx_agent import make_agent
from connectx_agent.jit import StepBudget
from connectx_agent.play import make_options
from connectx_agent.rules import (
    DRAW,
    LOSS,
    STANDARD,
    Game,
    Geometry,
    actions_in,
    move_string,
    non_losing_moves,
)
from connectx_agent.solver import Solver
from connectx_agent.traps import BOOK_PLIES, Planner, Style, look_ahead, make_lookahead, prepared_action
from connectx_agent.traps.lookahead import MARGIN, WON
from connectx_submission.second_seat import PREPARED_PATH, prepare
from support import ROOT, ask, bitbully_scores, random_position, seeds, sign


def minimax(game, depth, earlier):
    """Each stone that was played into a middle column after the `earlier` ones counts 100."""
    moves = actions_in(game.bitboard(), non_losing_moves(game.bitboard()))
    if not moves:
        return -WON - (game.geometry.cells - game.ply) if game.legal_actions() else 0
    if depth:
        return max(-minimax(game.after(action), depth - 1, earlier) for action in moves)
    central = [abs(2 * action + 1 - game.columns) < 2 for action in game.actions[earlier:]][::-1]
    return 100 * (sum(central[1::2]) - sum(central[::2]))


@settings(max_examples=30)
@given(st.sampled_from([STANDARD, Geometry(4, 4, 3), Geometry(13, 5, 4)]), seeds)
def test_the_lookahead_scores_as_plain_minimax_does(geometry, seed):
    game, search = random_position(geometry, seed), make_lookahead(geometry)
    moves = actions_in(game.bitboard(), non_losing_moves(game.bitboard()))
    if moves and not game.bitboard().winning_moves():
        depth = min(look_ahead(search, game.board(), Style(0, 100, 0, 0, 0, 0), 500), 4)
        found = search.scores.reshape(-1, game.columns)[depth][moves]
        expected = np.array([-minimax(game.after(action), depth - 1, game.ply) for action in moves])
        assert np.array_equal(found.clip(expected.max() - MARGIN), expected.clip(expected.max() - MARGIN))


def planner():
    made = Planner(make_options(), Solver(table_bytes=1 << 22), STANDARD, may_prove=True)
    made.effort = 1000
    return made


def test_every_result_in_a_plan_is_bitbullys_and_it_looks_several_moves_ahead():
    def visit(turn):
        for theirs in (each for each in turn.children.values() if each.chances):
            assert np.allclose(sum(theirs.chances.values()), 1)
            scores = bitbully_scores(theirs.game)
            assert -sign(max(scores.values())) == theirs.result <= turn.result
            for reply, ours in theirs.children.items():
                assert ours.result == -sign(scores[reply])
                depths.append(ours.game.ply - game.ply)
                visit(ours)

    depths, seen = [], set()
    for game in (random_position(STANDARD, seed, 21) for seed in range(300)):
        scores = bitbully_scores(game)
        if (result := sign(max(scores.values()))) in {DRAW, LOSS} - seen and max(scores.values()) > -4:
            seen.add(result)
            plan = planner()
            good = {action for action in scores if sign(scores[action]) == result}
            assert set() < plan.plan(game, result, list(good), StepBudget(400_000)).keys() <= good
            visit(plan.our_turn(game, result))
    assert seen == {DRAW, LOSS} and max(depths) >= 6


def test_a_hard_move_found_points_to_a_book_and_a_mistake_rules_it_out():
    beliefs, before = [], Game.from_moves("43")
    scores = bitbully_scores(before)
    for reply in (6, 1):
        (plan := planner()).observe(before, LOSS, reply, StepBudget(10**6))
        beliefs.append(plan.belief[BOOK_PLIES > 0].sum())
    assert scores[6] > 0 >= scores[1] and beliefs[0] > 0.85 and beliefs[1] < 0.05


def test_the_prepared_lines_keep_the_result_and_serve_the_mirror_too():
    lines = PREPARED_PATH.read_text().splitlines()[1:]
    for line in lines:
        game, action = Game.from_moves(line[:-1]), int(line[-1]) - 1
        scores = bitbully_scores(game)
        assert sign(scores[action]) == sign(max(scores.values())) and prepared_action(game) == action
        assert prepared_action(game.mirrored()) == 6 - action or game.mirrored().stones == game.stones
    assert len(lines) > 50


def test_preparing_resumes(tmp_path):
    first = prepare(tmp_path / "lines.txt", 5, 0.9)
    more = prepare(tmp_path / "lines.txt", 5, 0.1)
    assert more[: len(first)] == sorted(first) and len(more) > len(first) > 0


@pytest.mark.slow
def test_traps_beat_deep_searchers_with_a_book(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from players.alphabeta import AlphaBeta

    def wins():
        count, player = 0, make_agent(iterations=10_000, seed=1)
        for number in range(1, 25, 2):
            game, opponent = Game(), AlphaBeta(number, 12)
            while not game.over:
                game.play(opponent(move_string(game.actions, 7)) if game.mark == 1 else ask(player, game))
            count += game.winner == 2
        return count

    assert wins() >= 11


def test_one_agent_in_both_seats_of_a_drawn_opening_keeps_the_draw():
    player, game = make_agent(iterations=8000, seed=1), Game.from_moves("3")
    while game.ply < 12:
        game.play(ask(player, game))
        assert player.report.proven == "draw"
    assert max(bitbully_scores(game).values()) == 0
