"""The option `early_stop`."""

import pytest

from connectx_agent import make_agent
from connectx_agent.jit import budget
from connectx_agent.play import engine
from connectx_agent.rules import Game
from connectx_arena import solved_positions


@pytest.fixture(scope="module")
def solved():
    return solved_positions(300, seed=7, plies=(8, 22), workers=1)


def answers(solved, preset, **options):
    """Return the iterations, and the number of moves that give the result away."""
    player = make_agent(preset, iterations=3200, seed=1, recycle=False, **options)
    iterations = errors = 0
    for moves, values in zip(solved.moves, solved.action_values, strict=True):
        errors += values[player({"board": Game.from_moves(moves).cells()})] < values.max()
        iterations += player.report.iterations
    return iterations, errors


@pytest.mark.parametrize("preset", ["learned", "search"])
def test_it_halves_the_iterations_for_hardly_an_error(preset, solved):
    full, full_errors = answers(solved, preset)
    early, early_errors = answers(solved, preset, early_stop=True)
    assert early < 0.5 * full and early_errors <= full_errors + 1


def test_without_it_the_whole_budget_is_spent():
    for flag in None, False:
        player = make_agent("paper", iterations=20_000, seed=1, early_stop=flag)
        player({"board": Game.from_moves("445566").cells()})  # It can win at once.
        assert player.report.iterations == 20_000


def test_it_does_not_depend_on_the_scale_of_the_rewards(solved):
    plain = answers(solved, "paper", criterion="none", c_ucb1=0.25, early_stop=True)
    scaled = answers(solved, "paper", criterion="none", c_ucb1=1, rewards=(4, 2, 0), early_stop=True)
    assert plain == scaled


def test_a_predicted_reply_is_answered_sooner_than_in_a_new_tree():
    def iterations_of_the_second_move(recycle):
        player = make_agent("learned", iterations=20_000, early_stop=True, recycle=recycle)
        game = Game.from_moves("4453")
        game.play(player({"board": game.cells()}))
        played = next(node for node in player.tree().children if node.action == game.actions[-1])
        game.play(max(played.children, key=lambda node: node.visits).action)
        player({"board": game.cells()})
        return player.report.iterations

    assert iterations_of_the_second_move(True) < iterations_of_the_second_move(False)


@pytest.mark.parametrize(("act_timeout", "varies"), [(0, True), (0.1, False)])
def test_by_default_only_a_clock_for_the_whole_game_is_spent_unevenly(act_timeout, varies, monkeypatch):
    now = [0.0]

    def spend(self, steps):
        self.done += steps
        now[0] += steps / 200_000

    monkeypatch.setattr(budget.TimeBudget, "spend", spend)
    for module in (budget, engine):
        monkeypatch.setattr(module, "perf_counter", lambda: now[0])
    seconds = []
    for moves in "", "44", "4453", "1726":
        player = make_agent("learned", seed=1)
        observation = {"board": Game.from_moves(moves).cells(), "remainingOverageTime": 16.5}
        player(observation, {"actTimeout": act_timeout})
        seconds.append(player.report.seconds)
    assert (max(seconds) > 2 * min(seconds)) == varies
