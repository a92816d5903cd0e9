"""Why a mistake is one, where the rules alone prove it. Nothing here searches."""

from typing import NamedTuple

from connectx_agent.rules import Game, actions_in, non_losing_moves
from connectx_agent.solver import loses_as_the_board_fills

REASONS = {
    "missed win": "A win at once was missed",
    "missed block": "The opponent's win at once was not blocked",
    "under a threat": "The stone went under the opponent's threat",
    "double threat": "The opponent was allowed a double threat",
    "filling": "The filling of the board forces a later threat",
    "deeper": "No simple rule shows it",
}


class Reason(NamedTuple):
    """Why a move is a mistake. All of it is None where no rule shows that."""

    name: str | None = None  # A key of REASONS.
    why: str | None = None  # The same, as a sentence.
    reply: int | None = None  # The opponent's action that proves it.


def reason_for(game: Game, action: int, best_reply: int | None = None) -> Reason:
    """Explain a move that is known to be a mistake. Among equal proofs, that of `best_reply` is taken."""
    wins = _winning_actions(game)
    after = game.after(action)
    if after.over:
        return Reason()
    if wins:
        return Reason("missed win", f"Column {wins[0] + 1} wins at once.")
    opponents_wins = _winning_actions(after)
    for win in opponents_wins:
        if win != action:
            why = f"It does not block column {win + 1}, where the opponent wins at once."
            return Reason("missed block", why, win)
    if opponents_wins:
        return Reason("under a threat", "The opponent wins by playing on top of that stone.", action)
    board = after.bitboard()
    reasons = [_reason_after(after, reply) for reply in actions_in(board, non_losing_moves(board))]
    proofs = [reason for reason in reasons if reason.name]
    return min(proofs, key=lambda each: (each.name == "filling", each.reply != best_reply), default=Reason())


def _winning_actions(game: Game) -> list[int]:
    board = game.bitboard()
    return actions_in(board, board.winning_moves())


def _reason_after(game: Game, reply: int) -> Reason:
    """Return the rule, if there is one, by which the opponent's reply leaves the other side lost."""
    after = game.after(reply)
    board = after.bitboard()
    column = reply + 1
    if after.over or board.winning_moves():
        return Reason()
    if non_losing_moves(board):
        why = f"After column {column}, the opponent wins by answering each stone as the board fills."
        return Reason("filling", why, reply) if loses_as_the_board_fills(board) else Reason()
    opponents_wins, _ = board.dangers()
    if opponents_wins:
        why = f"It allows column {column}, which makes two threats, and only one can be stopped."
        return Reason("double threat", why, reply)
    return Reason("filling", f"After column {column}, every move left is under a threat.", reply)
