import math
from dataclasses import replace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from connectx_agent import make_agent
from connectx_agent.criteria import CRITERIA, Coefficients, Subtree
from connectx_agent.jit import StepBudget, derive_seed, entry_name
from connectx_agent.mcts import UNPROVEN, Search, read_children
from connectx_agent.mcts.iteration import run_iterations
from connectx_agent.mcts.options import SCOPES
from connectx_agent.mcts.settings import make_settings
from connectx_agent.mcts.tree import read_node
from connectx_agent.play import make_options
from connectx_agent.rules import STANDARD, Game, Geometry, actions_in, sensible_moves
from support import ask, bitbully_scores, geometries, minimax_score, random_position, seeds, sign

ONES = Coefficients(*[1.0] * len(Coefficients._fields))


def searched(game, iterations, preset="paper", seed=0, **options):
    search = Search(make_options(preset, iterations=iterations, **options), game.geometry)
    search.move_to(game, derive_seed(seed))
    search.run(StepBudget(iterations))
    return search


def recount(tree, node):
    """Check depth, width and size from scratch, and return the number of slots in use below the node."""
    children = read_children(tree, node)
    assert node.depth == 1 + max((child.depth for child in children), default=0)
    assert node.width == max(1, sum(child.width for child in children))
    assert node.size == 1 + sum(child.size for child in children)
    assert node.visits >= sum(child.visits for child in children)
    assert len({child.action for child in children}) == len(children)
    return node.children + sum(recount(tree, child) for child in children)


@pytest.mark.parametrize(
    ("depth", "width", "value"),
    [(1, 1, -1), (1, 6, -1.8333), (5, 3, -0.3333), (7, 4, -0.25), (12, 1, 10), (12, 6, 0)],
)
def test_dwc_gives_the_published_table(depth, width, value):
    dwc = CRITERIA["dwc"].exploration(Subtree(depth, width, 0, 0, [], 7), ONES._replace(c_dw=2))
    assert dwc == pytest.approx(value, abs=1e-4)


def test_log_tells_apart_the_papers_two_subtrees():
    """Both have D = 6 and W = 4. The paper prefers one deep child, which by its formula takes C_NN > 0.21."""

    def bonuses(c_nn):
        families = (
            [Subtree(5 if child < deep else 1, 1, 0, 0, [], 7) for child in range(4)] for deep in (1, 4)
        )
        subtrees = (Subtree(6, 4, 1 + sum(each.depth for each in four), 0, four, 7) for four in families)
        return [CRITERIA["log"].bonus(subtree, ONES._replace(c_nn=c_nn)) for subtree in subtrees]

    assert bonuses(0.1) == pytest.approx([0.1250, 0.1701], abs=1e-4)
    assert bonuses(0.21)[0] > bonuses(0.21)[1]


def formula(tree, root, parent, child, criterion, scope):
    """The selection score, written as in the papers."""
    shaped = {"child": child, "parent": parent, "root": root}[scope]
    d, w = child.depth, child.width
    dw = {"dwc": 0.3 * (shaped.depth / shaped.width - 0.5), "wdc": 0.3 * (4 - shaped.width / shaped.depth)}
    below = [math.log(0.5 * node.depth / node.width, 7) for node in read_children(tree, child)]
    bonus = {
        "dwc1": 0.2 * d / w,
        "dwc2": 0.2 * (0.7 * d - w) / w,
        "dwc1+dwc2": 0.2 * d / w + 0.2 * (0.7 * d - w) / w,
        "dwc3": 0.2 * (0.7 * d + w) / w,
        "log": below
        and 0.4 * (math.log(0.5 * d / w, 7) + sum(below) / (7 * len(below)) - 0.1 * math.log(child.size, 7)),
    }
    exploration = 2 * (0.55 + dw.get(criterion, 0)) * math.sqrt(2 * math.log(parent.visits) / child.visits)
    return child.reward / child.visits + exploration + (bonus.get(criterion) or 0)


@pytest.mark.parametrize(
    ("criterion", "scope"),
    [(criterion, scope) for criterion in ("dwc", "wdc") for scope in SCOPES]
    + [(criterion, "child") for criterion in ("none", "dwc1", "dwc2", "dwc1+dwc2", "dwc3", "log")],
)
def test_selection_follows_the_formula(criterion, scope):
    options = {"c_r": 0.3, "c_dw": 0.5, "c_wd": 4, "c": 0.2, "p": 0.7, "c_tsc": 0.4, "c_nn": 0.1}
    search = searched(Game(), 100, criterion=criterion, scope=scope, **options)
    tree, settings, compared = search.tree, make_settings(search.options, 7), 0
    for _ in range(200):
        root = parent = search.root()
        expected = []
        while parent.proof == UNPROVEN and 0 < parent.children == parent.tried:
            children = read_children(tree, parent)
            scores = [formula(tree, root, parent, child, criterion, scope) for child in children]
            close = [index for index, score in enumerate(scores) if score > max(scores) - 1e-4]
            if len(close) > 1:
                break
            expected.append(parent.first_child + close[0])
            parent = children[close[0]]
        run_iterations(tree, Game().board(), settings, search.evaluator, 1, False)
        assert list(tree.path[1 : 1 + len(expected)]) == expected
        compared += len(expected)
    assert compared > 50


@given(geometries, seeds, st.sampled_from(["paper", "search"]), st.sampled_from([400, 100_000]))
def test_shapes_match_a_recount_also_after_recycling(geometry, seed, preset, max_nodes):
    game = random_position(geometry, seed)
    search = searched(game, 300, preset, seed, max_nodes=max_nodes)
    for plies in (2, 1, 2):
        assert 1 + recount(search.tree, search.root()) == search.tree.used[0]
        kept = search.root()
        for ply in range(plies):
            if not kept.tried:
                return
            kept = max(read_children(search.tree, kept), key=lambda child: child.visits)
            search.played = search.played if ply else kept.action
            game = game.after(kept.action)
        if game.over:
            return
        search.move_to(game, derive_seed(seed))
        assert replace(search.root(), first_child=0) == replace(kept, first_child=0)
        assert 1 + recount(search.tree, search.root()) == search.tree.used[0]
        search.run(StepBudget(300))


def test_a_full_tree_stops_growing_and_the_search_goes_on():
    search = searched(Game(), 20_000, max_nodes=500)
    assert search.root().visits == 20_000
    assert 490 < search.tree.used[0] <= 500
    assert search.choose() == 3


@given(st.sampled_from([Geometry(3, 4, 3), Geometry(4, 3, 3), Geometry(2, 5, 3), Geometry(3, 3, 2)]), seeds)
def test_every_proof_in_the_tree_is_true(geometry, seed):
    game = random_position(geometry, seed)
    search = searched(game, 20_000, "search", seed)
    for child in search.children():
        if child.proof != UNPROVEN and not game.after(child.action).over:
            assert sign(child.proof) == -sign(minimax_score(game.after(child.action).cells(), geometry))
    value = search.proven_value()
    assert value == sign(minimax_score(game.cells(), geometry)) or (value is None and game.ply < 3)


def test_rewards_need_not_be_zero_sum():
    # Each column wins at once for the mover, and on the second board every game is drawn.
    wins = searched(Game(Geometry(1, 3, 1)), 30, rewards=(2, 0.25, -7))
    assert [child.reward / child.visits for child in wins.children()] == [2, 2, 2]
    assert wins.root().reward == -7 * 30
    draws = searched(Game(Geometry(2, 2, 3)), 30, rewards=(2, 0.25, -7))
    assert {read_node(draws.tree, slot).reward / read_node(draws.tree, slot).visits for slot in range(3)} == {
        0.25
    }


def test_random_rollouts_win_as_often_as_random_games_do():
    """OpenSpiel plays the reference games. With no room for grandchildren every visit is one rollout."""
    import random

    import pyspiel

    rng, total, games = random.Random(0), 0.0, 6000
    for _ in range(games):
        state = pyspiel.load_game("connect_four").new_initial_state()
        while not state.is_terminal():
            state.apply_action(rng.choice(state.legal_actions()))
        total += (1 - state.returns()[0]) / 2
    root = searched(Game(), 60_000, criterion="none", c_ucb1=1e5, max_nodes=200).root()
    assert root.reward / root.visits == pytest.approx(total / games, abs=0.025)


def test_a_target_measured_live_leaves_the_first_part_to_plain_uct():
    plain = searched(Game(), 5000, criterion="none").root()
    assert searched(Game(), 5000, criterion="wdc", scope="root", c_r=1e-3, pb=1.0).root() == plain
    assert searched(Game(), 5000, criterion="wdc", scope="root", c_r=1e-3, pb=0.3).root().depth > plain.depth


def test_auto_steps_by_the_reach_of_each_new_leaf():
    search = searched(Game(), 100, criterion="auto", c_r=0.1, c_reach=0.007)
    tree, settings = search.tree, make_settings(search.options, 7)
    for earlier_leaves in range(100, 200):
        before = tree.steering[0].constant
        tree.path[1:] = 0
        run_iterations(tree, Game().board(), settings, search.evaluator, 1, False)
        reach = 7 ** sum(slot > 0 for slot in tree.path)  # No column fills up in so small a tree.
        size = search.root().size
        excess = math.log(reach / size) / (1 + 0.007 * math.log(size) ** 3) - 1
        step = 0.1 / (1 + earlier_leaves / 200)
        assert tree.steering[0].constant == pytest.approx(before * math.exp(step * excess))


@pytest.mark.parametrize("scale", [0.01, 1, 100])
@pytest.mark.parametrize("geometry", [STANDARD, Geometry(8, 9, 5)])
def test_auto_finds_a_good_constant_on_any_reward_scale(geometry, scale):
    search = searched(Game(geometry), 10_000, criterion="auto", rewards=(scale, scale / 2, 0))
    assert 0.08 < search.tree.steering[0].constant / scale < 0.35


@pytest.mark.parametrize(("preset", "c_reach"), [("paper", 0.004), ("search", 0.007)])
def test_auto_aims_at_the_shape_tuned_for_its_preset(preset, c_reach):
    assert make_settings(make_options(preset, criterion="auto"), 7).coefficients.c_reach == c_reach


def test_auto_keeps_its_constant_through_a_game_and_no_longer():
    search = searched(Game(), 5, criterion="auto", c_ucb1=5)  # Too small a tree to hold the reply.
    steered, game = search.tree.steering[0].constant, Game(actions=[search.choose(), 3])
    search.move_to(game, 1)
    assert search.root().visits <= 1
    assert search.tree.steering[0].constant == steered != 5
    search.move_to(Game(), 1)
    assert search.tree.steering.tolist() == [(5, 0)]


def test_only_paper_lets_exploration_go_negative():
    options = {"criterion": "wdc", "scope": "root", "c_r": 1.0, "c_wd": 0.01, "prove": False}
    assert searched(Game(), 3000, "paper", **options).root().size < 100
    assert searched(Game(), 3000, "search", **options).root().size > 500


def test_changing_options_or_board_size_compiles_nothing():
    for geometry in (STANDARD, Geometry(20, 20, 5)):
        ask(make_agent("search", iterations=10), Game(geometry))
    from numba.core import event

    usual = make_settings(make_options("search"), 7)

    with event.install_recorder("numba:compile") as compilations:
        for criterion in CRITERIA:
            for geometry in (STANDARD, Geometry(7, 8, 3), Geometry(32, 32, 6)):
                options = {
                    "scope": "root",
                    "rewards": (1, 0, -1),
                    "c_ucb1": 1,
                    "c_r": 0,
                    "min_exploration": 0,
                }
                search = searched(Game(geometry), 50, criterion=criterion, **options)
                # A kernel checks no types, so an int in place of a float would be misread and not compiled.
                assert entry_name(run_iterations, search.settings) == entry_name(run_iterations, usual)
    assert compilations.buffer == []


@given(seeds, st.sampled_from(list(CRITERIA)), st.sampled_from([400, 100_000]))
def test_a_guided_tree_keeps_its_shapes_and_priors_through_recycling(seed, criterion, max_nodes):
    game = random_position(STANDARD, seed, 8)
    search = searched(
        game, 300, "learned", criterion=criterion, max_nodes=max_nodes, c_spread=0.5, c_shape=0.5
    )
    game = game.after(search.choose())
    assume(not game.over)
    search.move_to(game, 1)
    search.run(StepBudget(100))
    assert 1 + recount(search.tree, search.root()) == search.tree.used[0]
    for node in (node for node in (search.root(), *search.children()) if node.children):
        priors = search.tree.guidance["prior"][node.first_child : node.first_child + node.children]
        assert priors.sum() == pytest.approx(1) and list(priors) == sorted(priors, reverse=True)


def test_proofs_under_a_network_are_bitbullys():
    values = [
        (searched(game, 3000, "learned").proven_value(), game)
        for game in (random_position(STANDARD, seed, 24) for seed in range(40))
    ]
    proven = [(value, game) for value, game in values if value is not None]
    assert len(proven) > 20 and all(
        value == sign(max(bitbully_scores(game).values())) for value, game in proven
    )


@pytest.mark.parametrize("max_nodes", [3_000, 1_000_000])
def test_bursts_and_transpositions_leave_every_sum_shape_and_move_right(max_nodes):
    game = Game.from_moves("4444")
    search = searched(game, 8000, "learned", max_nodes=max_nodes, rewards=(3, 2.5, 2))
    tree, keys = search.tree, {}

    def visit(slot, game):
        node = read_node(tree, slot)
        children = read_children(tree, node)
        own_visits = node.visits - sum(child.visits for child in children)
        own_reward = node.reward - sum(5 * child.visits - child.reward for child in children)
        assert 2 * own_visits - 1e-6 <= own_reward <= 3 * own_visits + 1e-6
        if node.children:
            keys.setdefault(int(tree.guidance[slot].key), []).append(tuple(game.stones))
            moves = tree.nodes["action"][node.first_child : node.first_child + node.children]
            assert sorted(moves) == sorted(actions_in(game.bitboard(), sensible_moves(game.bitboard())))
        for index, child in enumerate(children):
            visit(node.first_child + index, game.after(child.action))

    visit(0, game)
    assert search.root().visits == 8000 and 1 + recount(tree, search.root()) == tree.used[0]
    assert all(len(set(positions)) == 1 for positions in keys.values())
    assert any(len(positions) > 1 for positions in keys.values())


def test_a_long_search_keeps_looking_at_every_reply():
    assert min(child.visits for child in searched(Game.from_moves("44"), 100_000, "learned").children()) > 5
