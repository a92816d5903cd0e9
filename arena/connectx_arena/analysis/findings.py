"""What the analysis of a position or of a game finds, and how that is shown."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from connectx_agent.play import Branch
from connectx_agent.rules import Game, Geometry
from connectx_arena.display import Block, Board, Displayed, Table
from connectx_envs.rendering import STONES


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
    actions: list[Branch]  # Every legal one. Those that the search leaves out have no visits.

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx analyse --json` prints."""
        return asdict(self) | {"actions": [branch._asdict() for branch in self.actions]}

    def blocks(self) -> Iterator[Block]:
        yield Board(Game.from_cells(self.board, Geometry(self.rows, self.columns, self.inarow)))
        yield Table(
            ("column", "visits", "mean reward", "depth", "width", "proven"),
            [
                (
                    b.action + 1,
                    b.visits,
                    f"{b.mean_reward:.3f}" if b.visits else "",
                    b.depth,
                    b.width,
                    b.proven or "",
                )
                for b in self.actions
            ],
        )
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

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx analyse --json` prints."""
        return asdict(self)

    def blocks(self) -> Iterator[Block]:
        start = Game.from_cells(self.start, Geometry(self.rows, self.columns, self.inarow))
        yield f"{self.players[0]} (X) against {self.players[1]} (O). Values are for the player who moved."
        yield Table(
            ("move", "player", "column", "proven", "estimate", ""),
            [
                (m.number, STONES[m.mark], m.action + 1, m.value or "", f"{m.estimate:.0%}", _remark(m))
                for m in self.moves
            ],
            highlighted=[index for index, move in enumerate(self.moves) if move.mistake],
        )
        yield Board(start.after(*(move.action for move in self.moves)))
        yield f"{self.ending}."
        if verdict := _verdict(self):
            yield verdict


def _remark(move: MoveAnalysis) -> str:
    if not move.mistake:
        return ""
    loss = f"mistake: {move.value_before} to {move.value}" if move.proven else "probably a mistake"
    return f"{loss}; better: column {' or '.join(str(a + 1) for a in move.better)}" if move.better else loss


def _verdict(analysis: GameAnalysis) -> str:
    for move in analysis.moves:
        if move.number == analysis.deciding_move:
            name = analysis.players[move.mark - 1]
            return f"Move {move.number} decided it: {name} played column {move.action + 1} ({_remark(move)})."
    losing = [move for move in analysis.moves if analysis.winner and move.mark != analysis.winner]
    if losing and all(move.value_before == "loss" for move in losing):
        name = analysis.players[losing[0].mark - 1]
        return f"No move is to blame: {name} was lost from the start, and the winner never let go."
    return "" if any(move.mistake for move in analysis.moves) else "No mistake was found."
