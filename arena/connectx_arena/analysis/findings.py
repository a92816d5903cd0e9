"""What the analysis of a position or of a game finds, and how that is shown."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from connectx_agent.play import Branch
from connectx_agent.rules import Game, Geometry, move_string
from connectx_arena.display import Block, Board, Displayed, Heading, Table
from connectx_envs.rendering import STONES

_HOW_MOVES_COUNT = "A number of moves counts both players', from this one to the end."


@dataclass(frozen=True)
class Prospect:
    """Where a move leads."""

    action: int
    score: int | None  # Pons' score for the player who makes it, if the solver finished.
    outcome: str  # As in "loses in 10 moves".
    line: list[int]  # The actions of best play that follow, to the end of the game.
    is_estimate: bool  # Then the line is the search's, or stops early.


class Column(Branch):
    """What the search found of a move, with the fields of its Prospect. It unpacks as a Branch does."""

    score: int | None = None
    outcome = ""
    line: Sequence[int] = ()
    is_estimate = True

    @classmethod
    def of(cls, branch: Branch, prospect: Prospect) -> "Column":
        column = cls(*branch)
        vars(column).update(vars(prospect))
        return column


def _line_text(line: Sequence[int], is_estimate: bool, columns: int) -> str:
    return move_string(line, columns) + " (an estimate)" * (is_estimate and bool(line))


@dataclass(frozen=True)
class PositionAnalysis(Displayed):
    """One position: its `proven` result if known, its `best_action`, and a row for each of its `actions`."""

    rows: int
    columns: int
    inarow: int
    board: list[int]
    mark: int
    proven: str | None  # For the player to move.
    best_action: int
    actions: list[Column]  # Every legal one. Those that the search leaves out have no visits.

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.4 holds plain branches."""
        vars(self).update(
            state, actions=[each if isinstance(each, Column) else Column(*each) for each in state["actions"]]
        )

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx analyse --json` prints."""
        return asdict(self) | {"actions": [each._asdict() | vars(each) for each in self.actions]}

    def blocks(self) -> Iterator[Block]:
        yield Board(Game.from_cells(self.board, Geometry(self.rows, self.columns, self.inarow)))
        yield Table(
            ("column", "visits", "mean reward", "depth", "width"),
            [
                (b.action + 1, b.visits, f"{b.mean_reward:.3f}" if b.visits else "", b.depth, b.width)
                for b in self.actions
            ],
        )
        yield Table(
            ("column", "outcome", "then, with best play"),
            [
                (b.action + 1, b.outcome, _line_text(b.line, b.is_estimate, self.columns))
                for b in self.actions
            ],
        )
        yield _HOW_MOVES_COUNT
        proof = {None: "", "loss": ", but every column loses against best play"}.get(
            self.proven, f", a proven {self.proven}"
        )
        yield f"Best column: {self.best_action + 1}{proof}."


@dataclass(frozen=True)
class MoveAnalysis:
    number: int
    mark: int
    action: int
    value_before: str | None  # Proven, for the player who moved.
    value: str | None
    estimate: float  # The search's expected score for that player after the move.
    mistake: bool
    proven: bool  # Whether `mistake` rests on proofs and not on estimates.
    better: list[int]  # Actions, after a mistake.
    reason: str | None = None  # Of a mistake, where the rules prove one.
    why: str | None = None  # The same, as a sentence.
    reply: int | None = None  # That punishes a mistake.
    line: list[int] = field(default_factory=list)  # The reply, and what follows it.
    line_is_estimate: bool = False
    is_forced: bool = False  # Part of a match's opening, and so nobody's mistake.
    actions: list[Prospect] = field(default_factory=list)  # Of the position before the move.

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.4 has no lines."""
        vars(self).update({"line": [], "actions": []} | state)


@dataclass(frozen=True)
class GameAnalysis(Displayed):
    """One game: its `players`, its `moves` with their values and mistakes, and the `deciding_move`."""

    rows: int
    columns: int
    inarow: int
    players: tuple[str, str]
    start: list[int]
    moves: list[MoveAnalysis]
    winner: int | None  # A mark, or 0 for a draw. None if the game is unfinished.
    ending: str
    deciding_move: int | None  # The number of the last mistake that the result rests on.
    note: str = ""  # On which game it is, if its file has several.

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx analyse --json` prints."""
        return asdict(self)

    def blocks(self) -> Iterator[Block]:
        start = Game.from_cells(self.start, Geometry(self.rows, self.columns, self.inarow))
        if self.note:
            yield self.note
        yield f"{self.players[0]} (X) against {self.players[1]} (O). Values are for the player who moved."
        yield Table(
            ("move", "player", "column", "proven", "estimate", ""),
            [
                (m.number, STONES[m.mark], m.action + 1, m.value or "", f"{m.estimate:.0%}", _remark(m))
                for m in self.moves
            ],
            highlighted=[index for index, move in enumerate(self.moves) if move.mistake],
        )
        if mistakes := [move for move in self.moves if move.mistake and move.actions]:
            yield Heading("The mistakes")
            yield from (_explanation(move, self.columns) for move in mistakes)
            yield _HOW_MOVES_COUNT
        yield Board(start.after(*(move.action for move in self.moves)))
        yield f"{self.ending}."
        if verdict := _verdict(self):
            yield verdict


def _explanation(move: MoveAnalysis, columns: int) -> str:
    prospects = {each.action: each for each in move.actions}
    played = f"Move {move.number}: column {move.action + 1} {prospects[move.action].outcome}"
    if move.better:
        best = max((prospects[action] for action in move.better), key=lambda each: each.score or 0)
        played += f", where column {best.action + 1} {best.outcome}"
    sentences = [f"{played}.", move.why]
    if move.reply is not None:
        line = f", and the line is {_line_text(move.line, move.line_is_estimate, columns)}"
        sentences.append(f"The best reply is column {move.reply + 1}{line * (len(move.line) > 1)}.")
    return " ".join(filter(None, sentences))


def _remark(move: MoveAnalysis) -> str:
    if not move.mistake:
        return "forced by the opening" * move.is_forced
    loss = f"mistake: {move.value_before} to {move.value}" if move.proven else "probably a mistake"
    return f"{loss}; better: column {' or '.join(str(a + 1) for a in move.better)}" if move.better else loss


def _verdict(analysis: GameAnalysis) -> str:
    for move in analysis.moves:
        if move.number == analysis.deciding_move:
            name = analysis.players[move.mark - 1]
            return f"Move {move.number} decided it: {name} played column {move.action + 1} ({_remark(move)})."
    chosen = [move for move in analysis.moves if not move.is_forced]
    losing = [move for move in chosen if analysis.winner and move.mark != analysis.winner]
    if losing and all(move.value_before == "loss" for move in losing):
        name = analysis.players[losing[0].mark - 1]
        return f"No move is to blame: {name} was lost from the start, and the winner never let go."
    return "" if any(move.mistake for move in analysis.moves) else "No mistake was found."
