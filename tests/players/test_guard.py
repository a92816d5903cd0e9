"""A guard on any player."""

import itertools

import pytest

from connectx_agent.kaggle import configure, observe
from connectx_agent.rules import STANDARD, Game, actions_in, non_losing_moves
from connectx_arena import evaluate, grade
from connectx_envs.agents import as_kaggle_agent
from connectx_envs.env import ConnectFourEnv
from connectx_players import Player, make_player
from connectx_submission import build
from support import ask, bitbully_scores, load_submission, notebook, random_position, sign, write_files

GAMES = [random_position(STANDARD, seed, 4 + seed % 24) for seed in range(40)]


def test_the_players_choice_stands_exactly_where_it_keeps_the_result():
    for game in GAMES:
        scores, board = bitbully_scores(game), game.bitboard()
        sound = actions_in(board, board.winning_moves() or non_losing_moves(board) or board.legal_moves())
        keeping = [action for action in sound if sign(scores[action]) == sign(max(scores.values()))]
        for wish, (level, allowed) in itertools.product(scores, (("tactics", sound), ("solver", keeping))):
            action = make_player(lambda _, __, wish=wish: wish, guard=level)(
                observe(game, 600), configure(STANDARD, 60)
            )
            assert action in allowed and (action == wish) == (wish in allowed)


def test_a_model_takes_its_best_move_among_those_left():
    game, order = Game.from_moves("66"), [0, 1, 6, 5, 2, 3, 4]
    policy = as_kaggle_agent(
        lambda seen, mask: [-order.index(action) for action in range(7)], ConnectFourEnv()
    )
    scores = bitbully_scores(game)
    best = [action for action in order if sign(scores[action]) == sign(max(scores.values()))]
    assert ask(make_player(policy, guard="solver"), game) == best[0] != order[0]


def test_random_moves_under_the_solver_grade_perfectly_and_the_report_counts_them():
    result = grade("random:guard=solver", limit=60, peers=False, workers=1, act_timeout=60)
    assert result.good == 1 and sum(result.guard.values()) == 60
    assert f"overruled it in {result.guard['overruled']} of 60 moves" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", ["def act(obs): return 1 / 0", "def act(obs): return 9", "import missing\ndef act(obs): 1"]
)
def test_a_player_that_fails_does_not_forfeit_here_or_in_its_file_and_that_is_reported(
    source, tmp_path, light_install
):
    name = f"{write_files(tmp_path, {'a.py': source})}/a.py:guard=tactics"
    evaluate(name, "random", games=1, workers=1, out=tmp_path / "games")
    result = evaluate(name, "random", games=2, workers=1, out=tmp_path / "games")
    assert (
        not result.forfeits["player"]
        and sum(result.guard["player"].values()) == result.move_seconds["player"]["moves"]
    )
    assert "stood in" in str(result)
    checked = build(name, tmp_path / "out.py").check
    assert checked.passed and "had to stand in" in str(checked.findings[-1])


@pytest.mark.slow
@pytest.mark.parametrize("form", ["notebook", "function"])
def test_a_guarded_player_is_built_and_proved(form, tmp_path):
    player = (
        notebook(tmp_path, "import numpy\ndef act(obs): return numpy.int64(0)")
        if form == "notebook"
        else lambda obs: 0
    )
    notes = []
    file = load_submission(
        build(make_player(player, guard="tactics"), tmp_path / "a.py", check=False, on_note=notes.append).path
    )
    assert "plays as the" in notes[-1] and [
        ask(file, Game.from_moves(moves)) for moves in ("4", "76767")
    ] == [0, 6]


def test_a_guarded_search_falls_back_on_the_same_moves_in_its_file(tmp_path):
    notes = []
    build("paper:iterations=9,seed=1,guard=tactics", tmp_path / "a.py", check=False, on_note=notes.append)
    assert "plays as the installed engine does" in notes[-1]


def test_a_guard_keeps_its_players_seed_and_starts_its_game():
    class Counting(Player):
        def start_game(self, **conditions):
            episode = super().start_game(**conditions)
            episode.memory = 5
            return episode

        def choose(self, game, rng, episode):
            return episode.memory

    assert ask(make_player(Counting(), guard="tactics"), Game()) == 5
    moves = {ask(make_player("paper:iterations=9,seed=1,guard=tactics"), Game()) for _ in range(8)}
    assert moves == {ask(make_player("paper:iterations=9,seed=1"), Game())}


def test_a_guard_stands_in_for_an_answer_of_true():
    assert ask(make_player(lambda observation: True, guard="tactics"), Game()) == 3
