"""Positions with their exact scores, and the files in which people share them.

A line of such a file has one of three forms, in which a full column's score may be anything:

    4453 -2                                     moves and their score, as in Pons' test sets
    4453 -5 -5 -2 -3 -4 -2 -2                   moves and a score for each column, as in our suite
    {"board": [...], "move score": [...]}       as Kaggle's users have it, and as we write mistakes
"""

import io
import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, made_whole, read_bytes, warn, whole_number
from connectx_agent.rules import Game, Geometry, read_cells, read_position
from connectx_arena.aliases import FilePath, OnProgress
from connectx_arena.judging import Effort, Judge, sign
from connectx_players.files import decode_text, is_packed, output_path, unpack, write_atomically
from connectx_players.progress import progress

MAX_POSITIONS = 1_000_000
_FULL_COLUMN = -99


class ScoredPosition(NamedTuple):
    """A position with Pons' score, for the player to move."""

    game: Game
    score: int
    move_scores: tuple[int | None, ...] | None = None  # By action, if known. A full column has None.

    def judge(self) -> Judge:
        """Return a judge who knows these scores, and solves whatever else it is asked."""
        judge = Judge(self.game.geometry, Effort.UNLIMITED)
        judge.tell_score(self.game, self.score)
        for action, score in enumerate(self.move_scores or ()):
            if score is not None:
                judge.tell_score(self.game.after(action), -score)
        return judge

    def rate(self, action: int) -> tuple[int, bool]:
        """Return a legal move's value, and whether it has the best exact score."""
        if self.move_scores:
            score = self.move_scores[action] or 0
            return sign(score), score == self.score
        judge = self.judge()
        best = sign(self.score)
        value = best if self.score < 0 else judge.move_value(self.game, action)
        assert value is not None  # Its budget has no limit.
        if value < best:
            return value, False
        return value, not judge.reaches(self.game.after(action), 1 - self.score, judge.budget())

    def written_scores(self) -> list[int]:
        """Return the score of each action as files have them."""
        return [_FULL_COLUMN if score is None else score for score in self.move_scores or ()]


def solved(judge: Judge, game: Game) -> ScoredPosition | None:
    """Return a position with the score of each move, unless one is out of the judge's reach."""
    scores = judge.move_scores(game)
    return _with_move_scores(game, list(scores)) if scores else None


def _with_move_scores(game: Game, given: object) -> ScoredPosition:
    """Return a position with the scores that were given for its columns. Its own is their best."""
    if not isinstance(given, list) or len(given) != game.columns:
        raise ConnectXError(f"expected {game.columns} move scores")
    limit = game.geometry.cells
    scores = {
        action: whole_number("the score of an open column", made_whole(given[action]), -limit, limit)
        for action in game.legal_actions()
    }
    return ScoredPosition(game, max(scores.values()), tuple(map(scores.get, range(game.columns))))


def _parse_line(line: str, geometry: Geometry) -> ScoredPosition:
    """Read a line in any of the three forms."""
    if line.startswith("{"):
        try:
            row = json.loads(line)
            game = Game.from_cells(read_cells(row["board"], geometry), geometry)
            game.require_unfinished()
            return _with_move_scores(game, row["move score"])
        except (KeyError, json.JSONDecodeError, RecursionError) as error:
            raise ConnectXError('expected JSON with "board" and "move score"') from error
    moves, *words = line.replace("\N{MINUS SIGN}", "-").split()
    if not words or not all(re.fullmatch(r"[-+]?\d{1,4}(\.0*)?", word) for word in words):
        raise ConnectXError(f"expected moves and a score, as in '4453 -2', not {line[:50]!r}")
    game = read_position(moves, geometry)
    numbers = [int(float(word)) for word in words]
    if len(numbers) > 1:
        return _with_move_scores(game, numbers)
    most = (geometry.cells - game.ply + 1) // 2
    return ScoredPosition(game, whole_number("the score", numbers[0], -most, most))


def parse_positions(text: str, name: object, geometry: Geometry) -> list[ScoredPosition]:
    """Read a position from each line of a text. Errors give the file's `name` and the line."""
    # They are counted without keeping them, as a file may have many millions.
    count = sum(1 for _ in itertools.islice(re.finditer(r"\S.*", text), MAX_POSITIONS + 1))
    if not 0 < count <= MAX_POSITIONS:
        amount = "more" if count else "none"
        raise ConnectXError(f"{name} must hold from 1 to {MAX_POSITIONS:,} positions, but has {amount}")
    positions = []
    for number, line in enumerate(map(str.strip, io.StringIO(text)), 1):
        try:
            if line:
                positions.append(_parse_line(line, geometry))
        except ConnectXError as error:
            raise ConnectXError(f"{name}, line {number}: {error}") from error
    return positions


def read_positions(path: Path, geometry: Geometry) -> list[ScoredPosition]:
    """Read the positions of a file, or of all the files in an archive."""
    data = read_bytes(path)
    parts = unpack(data, path, MAX_FILE_BYTES).values() if is_packed(data) else [data]
    return parse_positions("\n".join(decode_text(part, path) for part in parts), path, geometry)


def save_positions(games: Iterable[Game], file: FilePath, on_progress: OnProgress = None) -> int:
    """Solve the positions of mistakes, and write each once. Return their number."""
    distinct = {tuple(game.stones): game for game in games}
    if not distinct:
        raise ConnectXError("no mistake was found, so there is no position to write")
    latest_first = sorted(distinct.values(), key=lambda game: -game.ply)
    judge = Judge(latest_first[0].geometry, Effort.SAVED_MISTAKE)
    lines = []
    with progress("Scoring the mistakes", on_progress) as show:
        for done, game in enumerate(latest_first, 1):
            if position := solved(judge, game):
                row = {
                    "board": game.cells(),
                    "score": position.score,
                    "move score": position.written_scores(),
                }
                lines.append(json.dumps(row) + "\n")
            show(done, len(distinct))
    if missing := len(distinct) - len(lines):
        outcome = "which were left out" if lines else f"so {file} was not written"
        warn(
            f"the solver cannot score every move of {missing:,} of the {len(distinct):,} positions, {outcome}"
        )
    if lines:
        write_atomically(output_path(file, "mistakes.jsonl"), "".join(lines))
    return len(lines)
