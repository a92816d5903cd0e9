"""Measuring the shape of a search tree."""

from connectx_agent.budget import StepBudget
from connectx_agent.dice import derive_seed
from connectx_agent.game import Game
from connectx_agent.options import Options
from connectx_agent.search import Search


def grow_tree(game: Game, options: Options) -> Search:
    assert options.iterations is not None
    search = Search(options, game.geometry)
    search.move_to(game, derive_seed(options.seed))
    search.run(StepBudget(options.iterations))
    return search
