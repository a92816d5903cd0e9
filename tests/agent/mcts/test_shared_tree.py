"""Threads in one tree. There are more of them than cores, so they are interrupted at any point."""

import pytest

from connectx_agent import make_agent
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena.positions import suite_for
from support import ask, sign


def nodes_of(node):
    yield node
    for child in node.children:
        yield from nodes_of(child)


@pytest.mark.parametrize("threads", [2, 32])
@pytest.mark.parametrize(
    ("preset", "geometry"),
    [("paper", Geometry(6, 7, 4)), ("search", Geometry(8, 9, 5)), ("learned", Geometry(6, 7, 4))],
)
def test_no_iteration_is_lost_and_the_shapes_add_up_after_recycling(preset, geometry, threads):
    player, game = make_agent(preset, iterations=30_000, threads=threads, seed=1, prove=False), Game(geometry)
    game.play(ask(player, game))
    best = max(player.tree(depth=2).children, key=lambda each: each.visits)
    ask(player, game.after(max(best.children, key=lambda each: each.visits).action))
    root = player.tree(depth=99)
    assert player.report.iterations == 30_000 and player.report.reused_visits > 0
    assert root.visits - 30_000 - player.report.reused_visits in (0, 1)
    for node in (each for each in nodes_of(root) if each.children):
        assert 0 <= node.visits - sum(each.visits for each in node.children) <= 1
        assert node.size == 1 + sum(each.size for each in node.children)
        assert node.width == sum(each.width for each in node.children)
        assert node.depth == 1 + max(each.depth for each in node.children)


@pytest.mark.parametrize("preset", ["search", "learned"])
def test_the_limit_on_nodes_holds_and_a_clock_gives_a_move(preset):
    player = make_agent(preset, iterations=40_000, threads=16, max_nodes=9_000)
    ask(player, Game())
    assert player.tree(depth=0).size <= 9_000 and player.report.iterations == 40_000
    player = make_agent(preset, seconds=0.05, threads=16)
    assert ask(player, Game.from_moves("444444")) != 3
    assert player.tree(depth=0).visits == player.report.iterations > 0


def test_what_the_threads_prove_is_true():
    player, proofs = make_agent("search", iterations=50_000, threads=8, seed=1), 0
    for game, _, scores in (each for each in suite_for(STANDARD, 150) if 16 <= each.game.ply <= 26):
        ask(player, game)
        for branch in (each for each in player.report.branches if each.proven):
            assert branch.proven == ["draw", "win", "loss"][sign(scores[branch.action])]
            proofs += player.report.iterations > 5_000  # Fewer are made by one thread.
    assert proofs > 10
