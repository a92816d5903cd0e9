"""Why a mistake is one, where the rules alone prove it, and how far ahead one had to look to see it.

A number of moves counts those of both players, from the one in question to the one that ends the game.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from connectx_agent.jit import StepBudget
from connectx_agent.rules import Game, actions_in, non_losing_moves
from connectx_agent.solver import loses_as_the_board_fills, thread_solver
from connectx_arena.display import Block, Table

REASONS = {
    "missed win": "A win at once was missed",
    "missed block": "The opponent's win at once was not blocked",
    "under a threat": "The stone went under the opponent's threat",
    "double threat": "The opponent was allowed a double threat",
    "filling": "The filling of the board forces a later threat",
    "deeper": "No simple rule shows it",
}
_HORIZONS = {2: "1 or 2 moves", 4: "3 or 4 moves", 8: "5 to 8 moves", 12: "9 to 12 moves"}
_FARTHER, _UNKNOWN = "more than 12 moves", "out of the solver's reach"
LOOK_AHEADS = (*_HORIZONS.values(), _FARTHER, _UNKNOWN)
_NODES_FOR_A_HORIZON = 5_000_000


class Reason(NamedTuple):
    name: str  # A key of REASONS.
    why: str
    reply: int | None = None  # The opponent's action that proves it.


def moves_to_the_end(game: Game, score: int) -> int:
    """Get the length of best play from a position that has this score."""
    empty = game.geometry.cells - game.ply
    if score > 0:
        return 2 * ((empty + 1) // 2 - score) + 1
    return 2 * (empty // 2 + score + 1) if score else empty


def score_in_words(game: Game, score: int) -> str:
    """Describe the score of a move in this position."""
    moves = moves_to_the_end(game, score)
    if not score:
        return "draws"
    return "wins at once" if moves == 1 else f"{'wins' if score > 0 else 'loses'} in {moves} moves"


def _wins(game: Game) -> list[int]:
    board = game.bitboard()
    return actions_in(board, board.winning_moves())


def _traps(game: Game, replies: Iterable[int]) -> Iterator[Reason]:
    """Find the replies after which the rules prove that the other side loses."""
    for reply in replies:
        board, column = (trapped := game.after(reply)).bitboard(), reply + 1
        if trapped.over or board.winning_moves():
            continue
        if non_losing_moves(board):
            if loses_as_the_board_fills(board):
                why = f"After column {column}, the opponent wins by answering each stone as the board fills."
                yield Reason("filling", why, reply)
        elif board.dangers()[0]:
            why = f"It allows column {column}, which makes two threats, and only one can be stopped."
            yield Reason("double threat", why, reply)
        else:
            yield Reason("filling", f"After column {column}, every move left is under a threat.", reply)


def reason_for(game: Game, action: int, best_reply: int | None = None) -> Reason | None:
    """Explain a move that is known to be a mistake. Among equal proofs, `best_reply` is taken."""
    after = game.after(action)
    if wins := _wins(game):
        return None if action in wins else Reason("missed win", f"Column {wins[0] + 1} wins at once.")
    if after.over:
        return None
    if wins := _wins(after):
        if unblocked := [win for win in wins if win != action]:
            why = f"It does not block column {unblocked[0] + 1}, where the opponent wins at once."
            return Reason("missed block", why, unblocked[0])
        return Reason("under a threat", "The opponent wins by playing on top of that stone.", action)
    board = after.bitboard()
    traps = _traps(after, actions_in(board, non_losing_moves(board)))
    return min(traps, key=lambda each: (each.name == "filling", each.reply != best_reply), default=None)


def _wins_within(game: Game, stones: int, score: int | None) -> bool | None:
    """Say whether the player to move wins with at most so many more stones."""
    if game.over:
        return False
    if stones == 1 or game.bitboard().winning_moves():
        return bool(game.bitboard().winning_moves())
    goal = max(1, (game.geometry.cells - game.ply + 1) // 2 - stones + 1)
    if score is not None:
        return score >= goal
    return thread_solver(game.geometry).reaches(game, goal, StepBudget(_NODES_FOR_A_HORIZON))


def look_ahead(game: Game, action: int, best: int | None = None, played: int | None = None) -> str:
    """Say how deep a plain search must go to see the win that was missed, or the loss that follows.

    The scores of the `best` move and of the one `played` spare the solver, where they are known.
    """
    after, opponents = game.after(action), None if played is None else -played
    for moves, name in _HORIZONS.items():
        seen = _wins_within(game, moves // 2, best), _wins_within(after, moves // 2, opponents)
        if any(seen):
            return name
        if None in seen:
            return _UNKNOWN
    return _FARTHER


def count_mistakes(mistakes: Iterable[tuple[str | None, str | None]]) -> dict[str, dict[str, int]]:
    """Count pairs of a reason and a look-ahead, as the JSON of a grade or a folder has them."""
    pairs = list(mistakes)
    reasons, depths = Counter(each or "deeper" for each, _ in pairs), Counter(each for _, each in pairs)
    return {
        "mistakes_by_reason": {name: reasons[name] for name in REASONS if reasons[name]},
        "mistakes_by_look_ahead": {name: depths[name] for name in LOOK_AHEADS if depths[name]},
    }


def _table(title: str, counts: dict[str, int]) -> Table:
    total = sum(counts.values())
    rows = [(count, f"{count / total:.0%}", REASONS.get(name, name)) for name, count in counts.items()]
    return Table(("mistakes", "share", title), rows)


def counts_blocks(counts: Mapping[str, Any]) -> Iterator[Block]:
    """Show what `count_mistakes` gave."""
    if not (by_look_ahead := counts["mistakes_by_look_ahead"]):
        return
    near = sum(count for name, count in by_look_ahead.items() if name in LOOK_AHEADS[:3])
    yield _table("reason", counts["mistakes_by_reason"])
    yield _table("one had to look ahead", by_look_ahead)
    yield (
        f"A plain search of 8 moves, counting both players', would see {near:,} of the "
        f"{sum(by_look_ahead.values()):,} mistakes. The others need a better evaluation, or far more depth."
    )
