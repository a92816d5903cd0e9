import gymnasium
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from connectx_agent import ConnectXError
from connectx_agent.alphabeta import advance_deepening, deepen, make_deepening, make_style
from connectx_agent.alphabeta.deepening import WON
from connectx_agent.jit import StepBudget
from connectx_agent.rules import STANDARD, Game, Geometry, actions_in, non_losing_moves
from connectx_arena import evaluate
from connectx_players import make_player
from support import ask, bitbully_scores, lines_of, minimax_score, random_position, seeds, sign

BOARDS = [STANDARD, Geometry(4, 4, 3), Geometry(7, 9, 5), Geometry(13, 5, 4), Geometry(3, 12, 3)]


def worth(game, mark, style):
    """A side's worth, counted cell by cell."""
    cells, (rows, columns, inarow), lines = game.cells(), game.geometry, lines_of(game.geometry)
    by_lack = {1: style.lacking_one, 2: style.lacking_two, 3: style.lacking_three, inarow: 0}
    own = [
        [cell for cell in line if not cells[cell]]
        for line in lines
        if 3 - mark not in [cells[c] for c in line]
    ]
    total = sum(by_lack.get(len(empty), 0) for empty in own)
    for cell in {empty[0] for empty in own if len(empty) == 1}:
        total += style.threat + style.own_row * ((rows - cell // columns) % 2 == mark % 2)
    for cell in (cell for cell, stone in enumerate(cells) if stone == mark):
        inwards = min(cell % columns, columns - 1 - cell % columns)
        total += style.lines_through * sum(cell in line for line in lines) + style.inwards * inwards
        total += style.central * (inwards == (columns - 1) // 2)
    return total


def safe(game):
    return actions_in(game.bitboard(), non_losing_moves(game.bitboard()))


def minimax(game, depth, style, engine):
    if not safe(game):
        return -WON - (game.geometry.cells - game.ply) if game.legal_actions() else 0
    if depth:
        return max(-minimax(game.after(action), depth - 1, style, engine) for action in safe(game))
    score = 4 * worth(game, engine, style) - style.caution * worth(game, 3 - engine, style)
    return score if game.mark == engine else -score


def started(game, style, depth):
    search = make_deepening(game.geometry, 10_000)
    advance_deepening(search, game.board(), sum(1 << action for action in safe(game)), style, depth, 0)
    return search


@settings(max_examples=40)
@given(st.sampled_from(BOARDS), seeds, st.integers(0, 99), st.integers(1, 3))
def test_it_scores_as_plain_minimax_does(geometry, seed, style, depth):
    game, style = random_position(geometry, seed, seed % (geometry.cells // 2)), make_style(style)
    assume(len(safe(game)) > 1 and not game.bitboard().winning_moves())
    action = deepen(search := started(game, style, depth), game.board(), StepBudget(10**6))
    score, depth = search.progress[0].score, search.progress[0].depth
    assert score == minimax(game, depth, style, game.mark)
    assert score == -minimax(game.after(action), depth - 1, style, game.mark)


@given(seeds, st.integers(0, 99))
def test_without_a_limit_it_finds_the_exact_end(seed, style):
    game = random_position(Geometry(4, 4, 3 + seed % 2), seed, 5)
    assume(len(safe(game)) > 1 and not game.bitboard().winning_moves())
    after = game.after(deepen(started(game, make_style(style), 99), game.board(), StepBudget(10**7)))
    assert -minimax_score(after.cells(), game.geometry) == minimax_score(game.cells(), game.geometry)


def test_a_move_depends_on_neither_the_pauses_nor_earlier_searches():
    game, style = Game.from_moves("4453"), make_style(3)
    whole, paused = started(game, style, 99), started(game, style, 99)
    advance_deepening(whole, game.board(), 0, style, 0, 50_000)
    advance_deepening(paused, game.board(), 127, make_style(4), 99, 50_000)
    advance_deepening(paused, game.board(), 127, style, 99, 0)
    for nodes in range(1000, 50_001, 1000):
        advance_deepening(paused, game.board(), 0, style, 0, nodes)
    assert whole.progress.tolist()[0][:4] == paused.progress.tolist()[0][:4]


def test_five_million_nodes_see_eighteen_plies():
    player = make_player("alphabeta:nodes=5e6")
    for moves in ("4", "44", "43"):
        ask(player, Game.from_moves(moves))
        assert player.report.depth >= 18


def test_the_styles_really_differ():
    games = [random_position(STANDARD, seed, 6) for seed in range(40)]
    players = [make_player("alphabeta", depth=4, style=style) for style in range(12)]
    moves = np.array([[ask(player, game) for game in games] for player in players])
    assert len(np.unique(moves, axis=0)) >= 11 and (moves[:, None] != moves).mean() > 0.2


@pytest.mark.parametrize("style", range(4))
def test_its_book_is_perfect_for_so_many_plies_and_no_more(style):
    def mistakes(ply):
        games = [game for seed in range(25) if (game := random_position(STANDARD, seed, ply)).ply == ply]
        scores = [bitbully_scores(game) for game in games]
        return sum(
            sign(own[ask(player, game)]) != sign(max(own.values()))
            for game, own in zip(games, scores, strict=True)
        )

    player = make_player("alphabeta", depth=1, book=16, style=style)
    assert mistakes(5) == mistakes(15) == 0 < mistakes(16)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("alphabeta:nodes=3000,book=13,style=2,mistakes=0.2", {}),
        ("alphabeta:depth=3", {"rows": 8, "columns": 9}),
    ],
)
def test_the_vector_env_runs_it_compiled_and_as_the_single_env_does(name, size):
    options = {"opponent": name, "seat": "second", "openings": 2, **size}
    vector = gymnasium.make_vec("connectx_envs:ConnectFour-v0", 1, **options)
    single = gymnasium.make("connectx_envs:ConnectFour-v0", **options)
    assert make_player(name).compiled(Geometry(**size), 0)
    for seed in range(5):
        (seen, info), over = single.reset(seed=seed), False
        assert np.array_equal(vector.reset(seed=seed)[0][0], seen)
        while not over:
            seen, _, over, _, info = single.step(
                action := int(np.flatnonzero(info["action_mask"])[seed % 2 - 1])
            )
            assert np.array_equal(vector.step([action])[0][0], seen)


def test_it_beats_negamax_and_takes_a_matchs_seconds():
    assert evaluate("alphabeta:depth=8", "negamax", games=10, openings=1, workers=1).score >= 0.9
    assert make_player("alphabeta").fitted(STANDARD, seconds=0.01).allowance.seconds == 0.01
    assert make_player("alphabeta:depth=2").fitted(STANDARD, seconds=0.01).allowance.seconds is None
    assert ask(make_player("alphabeta:seconds=1e-6"), Game.from_moves("717171")) == 6


@pytest.mark.parametrize(
    ("options", "size", "cause"),
    [
        ("depth=3,nodes=9", {}, "one budget"),
        ("depth=0", {}, "depth must be"),
        ("style=x", {}, "style must be"),
        ("book=8", {"rows": 5}, "book of alphabeta is for"),
        ("nodes=9", {"rows": 20}, "<= 128"),
        ("node=9", {}, "did you mean nodes"),
    ],
)
def test_bad_options_are_refused(options, size, cause):
    with pytest.raises(ConnectXError, match=cause):
        evaluate(f"alphabeta:{options}", "random", games=1, **size)
