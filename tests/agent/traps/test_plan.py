import numpy as np
import pytest

from connectx_agent.jit import StepBudget
from connectx_agent.rules import DRAW, LOSS, STANDARD, WIN, Game, Geometry
from connectx_agent.solver import Solver
from connectx_agent.traps import KINDS, Finding, Guess, Imitator, Ladder, Plan, Question, examine
from connectx_agent.traps.ladder import COMPETITORS
from support import bitbully_scores, random_position, sign

UNLIMITED = 10**12


def grown(game, score, questions):
    solver, imitator, plan = Solver(game.geometry), Imitator(game.geometry), Plan(Ladder(), game.mark)
    root = plan.turn_at(game, score)
    for _ in range(questions):
        if asked := plan.next_question(root):
            question, path = asked
            plan.record(path, imitator.examine(question, solver, StepBudget(UNLIMITED)))
    return plan, root


def test_every_score_in_a_plan_is_bitbullys_and_it_looks_several_moves_ahead():
    games = {
        sign(best): (game, best)
        for game in (random_position(STANDARD, seed, 21) for seed in range(300))
        if -4 < (best := max(bitbully_scores(game).values())) <= 0
    }
    assert games.keys() == {DRAW, LOSS}
    for game, score in games.values():
        plan, root = grown(game, score, 40)
        examined = [turn for turn in plan.turns.values() if turn.children]
        for turn in examined:
            ours = {
                action: each if turn.is_ours else -each for action, each in bitbully_scores(turn.game).items()
            }
            assert all(child.score == min(ours[action], 1) for action, child in turn.children.items())
            assert turn.is_ours or sum(turn.replies.values()) == pytest.approx(1)
        assert all(sign(bitbully_scores(game)[action]) == sign(score) for action in root.points_by_action())
        assert max(turn.game.ply for turn in examined) >= game.ply + 4


def test_questions_that_are_open_together_differ():
    plan, solver = Plan(Ladder(), 2), Solver()
    root = plan.turn_at(Game.from_moves("4"), LOSS)
    question, path = plan.next_question(root)
    assert plan.next_question(root) is None
    plan.record(path, examine(question, solver, None, StepBudget(UNLIMITED)))
    replies = [plan.next_question(root)[0].game.actions[-1] for _ in range(4)]
    assert sorted(min(action, 6 - action) for action in replies) == [0, 1, 2, 3]
    assert plan.next_question(root) is None  # The other three moves are mirror images.


class TwoOpponents:
    """An answer is the action of each."""

    is_symmetric = False
    shares = np.array([0.7, 0.3])

    def guess(self, turn):
        return Guess(np.zeros(2))

    def weigh(self, turn):
        [answer] = turn.answers
        return {action: np.equal(answer, action) * 1.0 for action in answer}, 0.0


def test_an_opponent_that_passed_one_trap_is_not_offered_another_of_its_kind():
    plan = Plan(TwoOpponents(), mark=2)

    def record(moves, scores, answer=None):
        plan.record([plan.turn_at(Game.from_moves(moves), LOSS)], Finding(scores, answer))

    loses_by_the_first_column = {0: WIN, 1: LOSS}
    record("4", {3: LOSS})
    record("44", loses_by_the_first_column, answer=(0, 1))
    record("442", {4: LOSS, 5: LOSS})
    record("4425", loses_by_the_first_column, answer=(0, 1))  # For the commoner one, which never gets here.
    record("4426", loses_by_the_first_column, answer=(1, 0))
    plan.refresh()

    survived = plan.find(Game.from_moves("442"))
    assert survived.belief.tolist() == [0, 1]
    assert survived.points_by_action() == {4: 0, 5: 1}
    assert plan.find(Game.from_moves("4")).worth.tolist() == [1, 1]


def test_a_book_makes_no_mistake_and_a_search_may():
    plan, _ = grown(Game.from_moves("436447446"), -2, 60)
    books = np.array([each.book for each in COMPETITORS])
    out_of_book = []
    for turn in plan.turns.values():
        mistakes = [
            chances for action, chances in turn.replies.items() if turn.children[action].result > turn.result
        ]
        if mistakes:
            assert not sum(mistakes)[turn.game.ply < books].any()
            out_of_book += sum(mistakes)[turn.game.ply >= books].tolist()
    assert min(out_of_book) > 0


@pytest.mark.parametrize(("geometry", "has_network"), [(STANDARD, True), (Geometry(5, 6, 4), False)])
def test_the_dear_searches_wait_for_later_questions_and_a_network_needs_its_board(geometry, has_network):
    imitator, solver, game = Imitator(geometry), Solver(geometry), Game.from_moves("343443", geometry)

    def asked(number, distance):
        question = Question(game.after(0, 5, 0, 5), False, number, distance)
        return set(imitator.examine(question, solver, StepBudget(UNLIMITED)).answer)

    cheap = {"rollouts", "shallow"} | (
        {"weak network", "medium network", "strong network"} if has_network else set()
    )
    assert cheap <= KINDS.keys()
    assert asked(0, 30) == asked(2, 10) == cheap
    assert asked(2, 30) == cheap | {"medium", "deep"}
