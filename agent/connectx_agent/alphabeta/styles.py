"""*Styles*: the weights with which engines judge a position. Their ranges follow public engines."""

from typing import NamedTuple

from connectx_agent.jit import derive_seed, random_below


class Style(NamedTuple):
    """What a side's stones are worth. A *window* is a possible line that holds no stone of the other side."""

    lacking_three: int = 0  # For each window that lacks so many stones.
    lacking_two: int = 0
    lacking_one: int = 0
    lines_through: int = 0  # For each possible line through a stone's cell.
    inwards: int = 0  # For each column between a stone and the nearer edge.
    central: int = 0  # For each stone in the middle column.
    threat: int = 0  # For each empty cell that would complete a line.
    own_row: int = 0  # More for a threat on an odd row of the first player, or an even row of the second.
    caution: int = 4  # What the opponent's worth counts, in quarters.
    right_first: bool = False  # Which of two equal moves it takes.
    book_draws: bool = False  # Whether its book draws a good move, or leaves the choice to the search.


_ALL_ROUND = Style(lacking_three=1, lacking_two=5, lacking_one=12, central=4, threat=15, own_row=25)


def make_style(seed: int) -> Style:
    """Return the style of a seed. Seed 0 counts a little of everything, and any other draws a family.

    The weights of all families are drawn, in order, so one more draw here changes every seed's style.
    """
    if seed == 0:
        return _ALL_ROUND
    rng = [derive_seed("style", seed)]

    def between(low: int, high: int) -> int:
        return low + random_below(rng, high - low + 1)

    families = (
        Style(between(0, 1), between(2, 8), between(9, 50), central=between(0, 8)),
        Style(between(0, 1), 10, between(60, 1000), central=between(0, 40)),
        Style(lines_through=1, threat=between(0, 1) * between(4, 20)),
        Style(inwards=between(1, 4), threat=between(8, 30), own_row=between(0, 40)),
        Style(1, between(3, 8), between(10, 40), central=between(0, 6), threat=between(5, 30)),
        Style(
            between(0, 2),
            between(2, 8),
            between(0, 30),
            lines_through=between(0, 1),
            threat=between(0, 30),
            own_row=between(10, 60),
        ),
    )
    family = families[between(0, len(families) - 1)]
    return family._replace(
        caution=max(4, between(0, 7)), right_first=bool(between(0, 1)), book_draws=bool(between(0, 1))
    )
