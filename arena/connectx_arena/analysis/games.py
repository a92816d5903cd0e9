"""The analysis of one game: the value of each move, its mistakes, and the move that decided it.

The moves are taken from the last to the first, since the proof of a late position is part of the proofs
before it. Where the judge proves nothing, the search says whether a move is probably a mistake.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from connectx_agent.rules import Game, Geometry
from connectx_arena.aliases import OnProgress
from connectx_arena.analysis.positions import (
    HOW_MOVES_COUNT,
    Outlook,
    SearchedPosition,
    expected_score,
    line_text,
    merit,
)
from connectx_arena.analysis.replays import Replay
from connectx_arena.display import Block, Board, Displayed, Heading, Table
from connectx_arena.judging import Effort, Judge, JudgedMove, judge_move, reason_for
from connectx_arena.workers import map_in_threads
from connectx_players.progress import progress

GAME_WORK = 840_000  # Iterations times cells, for each position.
_LIKELY_MISTAKE = 0.25  # Of expected score, where nothing is proven.


@dataclass(frozen=True, kw_only=True)
class MoveAnalysis(JudgedMove):
    """A move of an analysed game, with what the search adds to the judge's findings."""

    mark: int
    estimate: float  # The search's expected score after the move, for the player who made it.
    mistake: bool
    proven: bool  # Whether `mistake` rests on proofs and not on estimates.
    line_is_estimate: bool = False
    is_forced: bool = False  # Part of a match's opening, and so nobody's mistake.
    actions: Sequence[Outlook] = ()  # Of the position before the move.

    def remark(self) -> str:
        """Return what the table of moves says beside it."""
        if not self.mistake:
            return "forced by the opening" if self.is_forced else ""
        loss = f"mistake: {self.value_before} to {self.value}" if self.proven else "probably a mistake"
        return f"{loss}; {self.better_columns()}" if self.better else loss

    def table_row(self) -> Sequence[object]:
        stone = "X" if self.mark == 1 else "O"
        return self.number, stone, self.action + 1, self.value or "", f"{self.estimate:.0%}", self.remark()

    def explanation(self, columns: int) -> str:
        """Return sentences on a mistake: where it leads, what was better, why, and how it is punished."""
        outlooks = {each.action: each for each in self.actions}
        text = f"Move {self.number}: column {self.action + 1} {outlooks[self.action].outcome}"
        if self.better:
            best = max((outlooks[action] for action in self.better), key=lambda each: each.score or 0)
            text += f", where column {best.action + 1} {best.outcome}"
        text += f". {self.why}" if self.why else "."
        if self.line:
            text += f" The best reply is column {self.line[0] + 1}"
            if len(self.line) > 1:
                text += f", and the line is {line_text(self.line, self.line_is_estimate, columns)}"
            text += "."
        return text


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
    forfeit: tuple[int, str] | None = None  # The mark, and what that player did.

    def blocks(self) -> Iterator[Block]:
        if self.note:
            yield self.note
        yield "{} (X) against {} (O). Values are for the player who moved.".format(*self.players)
        rows = [move.table_row() for move in self.moves]
        mistakes = {index: move for index, move in enumerate(self.moves) if move.mistake}
        yield Table(("move", "player", "column", "proven", "estimate", ""), rows, highlighted=mistakes)
        if explanations := [move.explanation(self.columns) for move in mistakes.values() if move.actions]:
            yield Heading("The mistakes")
            yield from explanations
            yield HOW_MOVES_COUNT
        start = Game.from_cells(self.start, Geometry(self.rows, self.columns, self.inarow))
        yield Board(start.after(*(move.action for move in self.moves)))
        yield f"{self.ending}."
        yield from self.conclusion()

    def conclusion(self) -> Iterator[str]:
        """Yield a sentence on what decided the game, if there is one."""
        losers_moves = [move for move in self.moves if self.winner == 3 - move.mark and not move.is_forced]
        if self.deciding_move:
            move = self.moves[self.deciding_move - self.moves[0].number]
            name = self.players[move.mark - 1]
            yield f"Move {move.number} decided it: {name} played column {move.action + 1} ({move.remark()})."
        elif losers_moves and all(move.value_before == "loss" for move in losers_moves):
            name = self.players[losers_moves[0].mark - 1]
            yield f"No move is to blame: {name} was lost from the start, and the winner never let go."
        elif not any(move.mistake for move in self.moves):
            yield "No mistake was found."


def analyse_game(
    replay: Replay, iterations: int | None = None, on_move: OnProgress = None, threads: int = 1
) -> GameAnalysis:
    """Search and judge each move of a game. The `threads` search its positions side by side."""
    *positions, final = replay.positions()
    if iterations is None:
        iterations = GAME_WORK // final.geometry.cells
    judge = Judge(final.geometry, Effort.ANALYSIS, is_repeatable=True)
    search = partial(SearchedPosition, iterations=iterations)
    searches: list[SearchedPosition] = []  # Both grow at the front, and so end up in the game's order.
    moves: list[MoveAnalysis] = []
    with progress("Moves", on_move) as show:
        for searched in map_in_threads(search, reversed(positions), threads):
            index = searched.game.ply - replay.start.ply
            following = searches[0] if searches else None
            move = _judged(judge, searched, replay.actions[index], following)
            if index < replay.opening:
                move = replace(
                    move, is_forced=True, mistake=False, better=[], reason=None, why=None, reply=None
                )
            searches.insert(0, searched)
            moves.insert(0, move)
            show(len(moves), len(positions))
        _add_lines(judge, searches, moves)

    winner = replay.winner()
    decisive = [move.number for move in moves if final.over and move.mistake and move.mark != winner]
    deciding_move = max(decisive, default=None)
    start = replay.start.cells()
    ending = replay.ending()
    return GameAnalysis(
        *final.geometry,
        replay.names,
        start,
        moves,
        winner,
        ending,
        deciding_move,
        replay.note,
        replay.forfeit,
    )


def _judged(
    judge: Judge, searched: SearchedPosition, action: int, following: SearchedPosition | None
) -> MoveAnalysis:
    """Judge a move in a position. The search of the `following` one says more of it than its visits here."""
    searched.tell(judge)
    played = searched.settled(judge, action)
    estimate = 1 - following.expected if following else expected_score(played)
    played = searched.branches[action] = played._replace(mean_reward=estimate)
    move = judge_move(judge, searched.game, action)
    proven = bool(move.value_before and move.value)
    mistake = move.value != move.value_before
    if not proven:
        branches = [searched.settled(judge, other) for other in searched.branches]
        enough = expected_score(played) + _LIKELY_MISTAKE
        move = replace(
            move, better=[branch.action for branch in branches if expected_score(branch) >= enough]
        )
        mistake = bool(move.better)
    return MoveAnalysis(
        **vars(move), mark=searched.game.mark, estimate=estimate, mistake=mistake, proven=proven
    )


def _add_lines(judge: Judge, searches: Sequence[SearchedPosition], moves: list[MoveAnalysis]) -> None:
    """Give each mistake the line that punishes it, and then each move the outlooks of its position."""
    backwards = range(len(moves))[::-1]
    budget = judge.budget(Effort.LINES_OF_MISTAKES)
    for index in backwards:
        move = moves[index]
        if not move.mistake:
            continue
        outlook = searches[index].outlook(judge, move.action, budget)
        line = outlook.line
        if outlook.is_estimate and move is not moves[-1]:  # The replies were searched longer one move on.
            following = searches[index + 1]
            best = max((following.settled(judge, action) for action in following.branches), key=merit)
            line = [best.action, *following.lines.get(best.action, [])]
        reply = line[0] if line else None
        reason, why, _ = reason_for(searches[index].game, move.action, reply)
        moves[index] = replace(
            move, reason=reason, why=why, reply=reply, line=line, line_is_estimate=outlook.is_estimate
        )

    budget = judge.budget(Effort.LINES_OF_OTHER_MOVES)
    for index in backwards:
        searched = searches[index]
        outlooks = [searched.outlook(judge, action, budget) for action in searched.branches]
        moves[index] = replace(moves[index], actions=outlooks)
