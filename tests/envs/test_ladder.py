"""The opponents, and the options that trainers ask for."""

import itertools
from collections import Counter

import gymnasium
import numpy as np
import pytest
from hypothesis import given

from connectx_agent import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.rules import STANDARD, Game
from connectx_envs import MirrorBoard, MirrorBoards
from connectx_players.making import make_player
from connectx_players.player import Episode
from connectx_players.views import LAYOUTS, View
from support import bitbully_scores, geometries, lines_of, random_position, seeds, sign

ID = "connectx_envs:ConnectFour-v0"


def replies(player, game, count=60):
    player = make_player(player)
    return Counter(player.choose(game, [derive_seed(seed)], Episode()) for seed in range(count))


def test_tactical_wins_blocks_and_stays_out_from_under_threats():
    for moves in ("121212", "12121"):
        assert set(replies("tactical", Game.from_moves(moves))) == {0}
    narrowed = 0
    for game in (random_position(STANDARD, seed, 16) for seed in range(40)):
        legal = game.legal_actions()
        safe = {action for action in legal if not game.after(action).bitboard().winning_moves()}
        if safe and not game.bitboard().winning_moves():
            assert set(replies("tactical", game)) == safe
            narrowed += len(safe) < len(legal)
    assert narrowed > 3


def test_perfect_plays_every_move_that_keeps_the_result_and_no_other():
    choices = 0
    for game in (random_position(STANDARD, seed, (9, 22, 26)[seed % 3]) for seed in range(30)):
        values = {action: sign(score) for action, score in bitbully_scores(game).items()}
        wins_at_once = {action for action in values if game.after(action).winner}
        keeping = {action for action in values if values[action] == max(values.values())}
        if max(values.values()) >= 0:
            assert set(replies("perfect", game)) == (wins_at_once or keeping)
            choices += not wins_at_once and 1 < len(keeping) < len(values)
    assert choices > 1


def test_mistakes_are_a_dial():
    assert replies("negamax:mistakes=0.35", Game.from_moves("121212"), 2000)[0] / 2000 == pytest.approx(
        0.7, abs=0.03
    )


def test_a_deeper_negamax_sees_further():
    trap = Game.from_moves("445")  # Anything but 3 or 6 allows an open three.
    assert set(replies("negamax:depth=4", trap)) <= {2, 5}
    assert set(replies("negamax:depth=1", trap)) - {2, 5}


def test_a_list_is_drawn_from_by_its_weights():
    infos = gymnasium.make_vec(ID, 4000, opponent={"random": 3, "tactical": 1, "negamax": 0}).reset(seed=0)[1]
    assert np.mean(infos["opponent"] == "random") == pytest.approx(0.75, abs=0.03) and set(
        infos["opponent_index"]
    ) == {0, 1}


def test_openings_vary_and_leave_the_game_open():
    observations = gymnasium.make_vec(ID, 300, opponent=None, observation="flat", openings=(6, 9)).reset(
        seed=0
    )[0]
    games = [Game.from_cells(cells) for cells in observations.tolist()]
    assert {game.ply for game in games} == {6, 7, 8, 9} and len(np.unique(observations, axis=0)) > 290
    assert not any(game.over or game.bitboard().winning_moves() for game in games)


def test_action_values_and_regret_are_bitbullys():
    env = gymnasium.make(ID, opponent=None, action_values=True)
    for game in (random_position(STANDARD, seed, (8, 22)[seed % 2]) for seed in range(20)):
        values = {action: sign(score) for action, score in bitbully_scores(game).items()}
        assert env.reset(options={"moves": game.actions})[1]["action_values"].tolist() == [
            values.get(action, -1) for action in range(7)
        ]
        assert env.step(max(values))[4]["regret"] == max(values.values()) - values[max(values)]


@given(geometries.filter(lambda geometry: geometry.cells < 130), seeds)
def test_the_threat_planes_are_what_a_scan_of_the_lines_finds(geometry, seed):
    game = random_position(geometry, seed)
    cells, planes = game.cells(), View("threats", geometry).encode(game, game.mark).reshape(7, -1)
    for plane, (lack, mark) in enumerate(itertools.product((1, 2), (game.mark, 3 - game.mark)), 3):
        gaps = [
            [cell for cell in line if not cells[cell]]
            for line in lines_of(geometry)
            if 3 - mark not in [cells[cell] for cell in line]
        ]
        assert set(np.flatnonzero(planes[plane])) == {
            cell for gap in gaps if len(gap) == lack for cell in gap
        }
    assert set(np.flatnonzero(planes[2])) == {
        game.after(action).last_cell() for action in game.legal_actions()
    }


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_mirror_shows_the_mirrored_game(layout):
    mirrored, plain = (
        MirrorBoard(gymnasium.make(ID, opponent=None, observation=layout)),
        gymnasium.make(ID, opponent=None, observation=layout),
    )
    mirrored.reset(seed=1), plain.reset()
    for action in (0, 0, 0, 0, 0, 0, 2):
        ours, theirs = mirrored.step(action), plain.step(action)
        assert np.array_equal(ours[0], theirs[0]) and np.array_equal(
            ours[4]["action_mask"], theirs[4]["action_mask"]
        )
    assert (
        np.array_equal(mirrored.action_masks(), plain.action_masks())
        and mirrored.unwrapped.action_masks()[6] == 0
    )


def test_both_mirrors_give_the_same_games():
    native = MirrorBoards(gymnasium.make_vec(ID, 4, opponent="tactical"))
    single = gymnasium.make_vec(ID, 4, "sync", wrappers=[MirrorBoard], opponent="tactical")
    assert np.array_equal(native.reset(seed=3)[0], single.reset(seed=3)[0])
    for _ in range(40):
        actions = native.action_masks().argmax(axis=1)
        assert np.array_equal(native.step(actions)[0], single.step(actions)[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"opponent": []}, "number of opponents"),
        ({"opponent": {"random": 0}}, "weights"),
        ({"opponent": "tactical:mistakes=2"}, "at most 1"),
        ({"opponent": "negamax:depth=0"}, "depth"),
        ({"opponent": "perfect", "rows": 20}, "<= 128"),
        ({"opponent": "learned", "rows": 5}, "network is for"),
        ({"openings": 30, "inarow": 3}, "use fewer"),
        ({"openings": (3, 2)}, "openings"),
        ({"action_values": True, "rows": 20}, "<= 128"),
    ],
)
def test_a_bad_option_is_refused_at_once(options, cause):
    with pytest.raises(ConnectXError, match=cause):
        gymnasium.make(ID, **options)


def test_learned_values_are_close_to_the_exact_ones():
    exact, learned = (
        gymnasium.make_vec(ID, 200, opponent=None, openings=(4, 10), action_values=kind).reset(seed=0)[1][
            "action_values"
        ]
        for kind in (True, "learned")
    )
    assert np.corrcoef(exact.ravel(), learned.ravel())[0, 1] > 0.8
