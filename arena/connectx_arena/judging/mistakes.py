"""The one record of a mistake, which grades, games, folders and `exploit` share, and the counts of many.

A *mistake* is a move that turns a win into a draw or a loss, or a draw into a loss. Its *look-ahead* is how
deep a plain search must go to see that, in moves of both players.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from connectx_agent.rules import LOSS, Game, position_text
from connectx_arena.aliases import Counts
from connectx_arena.display import Block, Table
from connectx_arena.judging.efforts import Effort
from connectx_arena.judging.judge import Judge, name_of_value
from connectx_arena.judging.reasons import REASONS, reason_for
from connectx_arena.pickling import Stored

# The keys count the winner's stones that are still to come, and the names the moves of both players.
_HORIZONS = {1: "1 or 2 moves", 2: "3 or 4 moves", 4: "5 to 8 moves", 6: "9 to 12 moves"}
_FARTHER = "more than 12 moves"
_UNKNOWN = "out of the solver's reach"
LOOK_AHEADS = (*_HORIZONS.values(), _FARTHER, _UNKNOWN)


@dataclass(frozen=True, kw_only=True)
class JudgedMove(Stored):
    """A move, with what is proven of it. The fields from `better` on are for a mistake.

    Attributes:
        number: Of the move, from 1, counting both players' moves.
        position: The one before it, as `analyse` takes it.
        board: The same as Kaggle's cells.
        action: The move.
        value_before: "win", "draw" or "loss" for the player who moved, or None if that is not proven.
        value: The same after the move.
        better: The actions that keep the value.
        reason: The name of the rule that proves it a mistake, if one does.
        why: The same as a sentence.
        reply: The opponent's action that punishes it.
        line: That reply and what follows it, where that was worked out.
        look_ahead: As in "5 to 8 moves", where that was worked out.
    """

    number: int
    position: str
    board: list[int]
    action: int
    value_before: str | None
    value: str | None
    better: Sequence[int] = ()
    reason: str | None = None
    why: str | None = None
    reply: int | None = None
    line: Sequence[int] = ()
    look_ahead: str | None = None

    def better_columns(self) -> str:
        """Return the better moves in words, as in "better: column 3 or 5"."""
        return "better: column " + " or ".join(str(action + 1) for action in self.better)

    def describe(self) -> str:
        """Return a mistake in words that can follow "You played"."""
        change = f"from a {self.value_before} to a {self.value}"
        return f"column {self.action + 1}, {change}; {self.better_columns()}. {self.why or ''}".rstrip()


def judge_move(judge: Judge, game: Game, action: int) -> JudgedMove:
    """Return a move's values and, if they show a mistake, the better moves and the reason."""
    before = judge.value(game)
    value = LOSS if before == LOSS else judge.move_value(game, action)
    move = JudgedMove(
        number=game.ply + 1,
        position=position_text(game),
        board=game.cells(),
        action=action,
        value_before=name_of_value(before),
        value=name_of_value(value),
        better=[],
    )
    if before is None or value is None or value == before:
        return move
    better = [other for other in game.legal_actions() if judge.move_value(game, other) == before]
    reason, why, reply = reason_for(game, action)
    return replace(move, better=better, reason=reason, why=why, reply=reply)


def look_ahead(judge: Judge, game: Game, action: int) -> str:
    """Say how deep a plain search must go to see the win that a mistake missed, or the loss that follows."""
    for stones, name in _HORIZONS.items():
        missed_a_win = _wins_within(judge, game, stones)
        allowed_a_loss = _wins_within(judge, game.after(action), stones)
        if missed_a_win or allowed_a_loss:
            return name
        if missed_a_win is None or allowed_a_loss is None:
            return _UNKNOWN
    return _FARTHER


def _wins_within(judge: Judge, game: Game, stones: int) -> bool | None:
    """Say whether the player to move wins with at most so many more stones."""
    if stones == 1:
        return bool(game.bitboard().winning_moves())
    # A win's score is one more than the stones that the winner has left after it.
    stones_left = (game.geometry.cells - game.ply + 1) // 2
    return judge.reaches(game, max(1, stones_left - stones + 1), judge.budget(Effort.LOOK_AHEAD))


def count_mistakes(mistakes: Sequence[tuple[str | None, str | None]]) -> dict[str, Counts]:
    """Count mistakes, each given as its reason and its look-ahead, for the JSON of a grade or a folder."""
    by_reason = Counter(reason or "deeper" for reason, _ in mistakes)
    by_look_ahead = Counter(look_ahead for _, look_ahead in mistakes)
    return {
        "mistakes_by_reason": {name: by_reason[name] for name in REASONS if by_reason[name]},
        "mistakes_by_look_ahead": {name: by_look_ahead[name] for name in LOOK_AHEADS if by_look_ahead[name]},
    }


def counts_blocks(counts: dict[str, Counts]) -> Iterator[Block]:
    """Yield the tables of what `count_mistakes` gave."""
    by_look_ahead = counts["mistakes_by_look_ahead"]
    total = sum(by_look_ahead.values())
    if not total:
        return
    by_title = {"reason": counts["mistakes_by_reason"], "one had to look ahead": by_look_ahead}
    for title, by_name in by_title.items():
        rows = [(count, f"{count / total:.0%}", REASONS.get(name, name)) for name, count in by_name.items()]
        yield Table(("mistakes", "share", title), rows)
    near = sum(by_look_ahead.get(name, 0) for name in LOOK_AHEADS[:3])  # Up to 8 moves.
    yield (
        f"A plain search of 8 moves, counting both players', would see {near:,} of the {total:,} mistakes. "
        "The others need a better evaluation, or far more depth."
    )
