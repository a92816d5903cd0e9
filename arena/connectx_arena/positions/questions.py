"""Solved positions: reading them in the forms that people share, and making our own."""

import io
import itertools
import json
import os
import pkgutil
import random
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, made_whole, read_bytes, warn, whole_number
from connectx_agent.jit import Array, StepBudget, derive_seed
from connectx_agent.rules import (
    STANDARD,
    Game,
    Geometry,
    actions_in,
    position_text,
    read_cells,
    read_position,
    sensible_moves,
)
from connectx_agent.solver import Solver, thread_solver
from connectx_players.files import decode_text, is_packed, output_path, unpack, write_atomically
from connectx_players.progress import progress

MAX_POSITIONS = 1_000_000
SUITE_FILE = "suite.txt"
FULL_COLUMN = -99
_NODES_FOR_A_MOVE = 3_000_000
_NODES_ON_KAGGLES_BOARD, _NODES_ELSEWHERE = 1_000_000_000, 10_000_000  # For a move of a user's mistake.


class Question(NamedTuple):
    game: Game
    score: int  # Pons' score, for the player to move.
    move_scores: tuple[int | None, ...] | None  # By action, if the file has them; None for a full column.


def _with_move_scores(game: Game, values: Any) -> Question:
    if not isinstance(values, list) or len(values) != game.columns:
        raise ConnectXError(f"expected {game.columns} move scores")
    limit = game.geometry.cells
    scores = tuple(
        whole_number("the score of an open column", made_whole(value), -limit, limit)
        if game.is_legal(action)
        else None
        for action, value in enumerate(values)
    )
    return Question(game, max(score for score in scores if score is not None), scores)


def _question(line: str, geometry: Geometry) -> Question:
    if line.startswith("{"):
        try:
            row = json.loads(line)
            game, values = Game.from_cells(read_cells(row["board"], geometry), geometry), row["move score"]
        except (KeyError, json.JSONDecodeError, RecursionError) as error:
            raise ConnectXError('expected JSON with "board" and "move score"') from error
        game.require_unfinished()
        return _with_move_scores(game, values)
    moves, *words = line.replace("\u2212", "-").split()
    if not words or not all(re.fullmatch(r"[-+]?\d{1,4}(\.0*)?", word) for word in words):
        raise ConnectXError(f"expected moves and a score, as in '4453 -2', not {line[:50]!r}")
    game, numbers = read_position(moves, geometry), [int(float(word)) for word in words]
    if len(numbers) > 1:
        return _with_move_scores(game, numbers)
    most = (geometry.cells - game.ply + 1) // 2
    return Question(game, whole_number("the score", numbers[0], -most, most), None)


def parse_questions(text: str, name: object, geometry: Geometry) -> list[Question]:
    """Read Pons' `MOVES SCORE`, the same with a score for each column, or Kaggle users' JSON Lines."""
    lines = ((number, line.strip()) for number, line in enumerate(io.StringIO(text), 1) if line.strip())
    # Counted without keeping them, as a file may have many millions.
    count = sum(1 for _ in itertools.islice(re.finditer(r"\S[^\n]*", text), MAX_POSITIONS + 1))
    if not 0 < count <= MAX_POSITIONS:
        raise ConnectXError(
            f"{name} must hold from 1 to {MAX_POSITIONS:,} positions, but has {'more' if count else 'none'}"
        )
    questions = []
    for number, line in lines:
        try:
            questions.append(_question(line, geometry))
        except ConnectXError as error:
            raise ConnectXError(f"{name}, line {number}: {error}") from error
    return questions


def read_questions(path: Path, geometry: Geometry) -> list[Question]:
    data = read_bytes(path)
    parts = unpack(data, path, MAX_FILE_BYTES).values() if is_packed(data) else [data]
    return parse_questions("\n".join(decode_text(part, path) for part in parts), path, geometry)


def question_line(question: Question) -> str:
    scores = (FULL_COLUMN if score is None else score for score in question.move_scores or ())
    return " ".join([position_text(question.game), *map(str, scores)])


def solved(game: Game, solver: Solver, nodes: int) -> Question | None:
    """Score every move, unless one takes more than so many nodes."""
    scores = [FULL_COLUMN] * game.columns
    for action in game.legal_actions():
        if (score := solver.score(game.after(action), StepBudget(nodes))) is None:
            return None
        scores[action] = -score
    return _with_move_scores(game, scores)


def save_positions(
    games: Iterable[Game], file: str | os.PathLike[str], listener: Callable[[int, int], None] | None = None
) -> int:
    """Solve positions, and write each once in the form that Kaggle's users share. Return their number."""
    distinct, rows = list({tuple(game.stones): game for game in games}.values()), []
    if not distinct:
        raise ConnectXError("no mistake was found, so there is no position to write")
    reached_from = 0
    with progress("Scoring the mistakes", listener) as show:
        # The late ones first: once one is out of reach, so are those before it.
        for done, game in enumerate(sorted(distinct, key=lambda game: -game.ply), 1):
            nodes = _NODES_ON_KAGGLES_BOARD if game.geometry == STANDARD else _NODES_ELSEWHERE
            question = solved(game, thread_solver(game.geometry), nodes) if game.ply >= reached_from else None
            if question:
                scores = [FULL_COLUMN if score is None else score for score in question.move_scores or ()]
                rows.append({"board": game.cells(), "score": question.score, "move score": scores})
            else:
                reached_from = max(reached_from, game.ply)
            show(done, len(distinct))
    beyond = (
        f"the solver cannot score every move of {len(distinct) - len(rows):,} of the {len(distinct):,} "
        "positions"
    )
    if not rows:
        warn(f"{beyond}, so {file} was not written")
        return 0
    if len(rows) < len(distinct):
        warn(f"{beyond}, which were left out")
    write_atomically(output_path(file, "mistakes.jsonl"), "".join(json.dumps(row) + "\n" for row in rows))
    return len(rows)


def sampled_position(geometry: Geometry, ply: int, choices: random.Random) -> Game | None:
    """Play as a careful beginner does: at random, but without giving the game away at once."""
    game = Game(geometry)
    while game.ply < ply:
        board = game.bitboard()
        # So that some wins in one are there to take.
        careless = game.ply == ply - 1 and choices.random() < 0.1
        quiet = [
            action
            for action in actions_in(board, board.legal_moves() if careless else sensible_moves(board))
            if not game.after(action).over
        ]
        if not quiet:
            return None
        game.play(choices.choice(quiet))
    return game


def make_questions(geometry: Geometry, count: int, nodes: int = _NODES_FOR_A_MOVE) -> list[Question]:
    """Solve seeded positions from all plies that `nodes` reach, and keep those where some move is bad."""
    solver, choices = Solver(geometry), random.Random(derive_seed("grade", *geometry))
    found: dict[tuple[int, ...], Question] = {}
    earliest, latest = 1, max(1, geometry.cells - 4)
    for _ in range(100 * count):
        game = sampled_position(geometry, choices.randint(earliest, latest), choices)
        if game is None or tuple(game.stones) in found:
            continue
        if (question := solved(game, solver, nodes)) is None:
            earliest = min(max(earliest, game.ply + 1), latest)
        elif len({np.sign(score) for score in question.move_scores or () if score is not None}) > 1:
            found[tuple(game.stones)] = question
        if len(found) == count:
            break
    if not found:
        raise ConnectXError(f"with {geometry} we found no position in which the move matters")
    return list(found.values())


@lru_cache(maxsize=8)
def default_questions(geometry: Geometry, count: int) -> list[Question]:
    """The list is shared between calls, so it must not be changed."""
    if geometry != STANDARD:
        return make_questions(geometry, count)
    lines = (pkgutil.get_data(__package__, SUITE_FILE) or b"").decode().splitlines()
    return parse_questions("\n".join(lines[:count]), SUITE_FILE, geometry)


def grids_of(questions: Sequence[Question]) -> Array:
    """Get Kaggle's boards, in an array of (positions, rows, columns)."""
    return _grids(tuple(question.game for question in questions)).copy()


@lru_cache(maxsize=2)
def _grids(games: tuple[Game, ...]) -> Array:
    return np.array([game.cells() for game in games], np.int8).reshape(-1, *games[0].geometry[:2])


def value_after(question: Question, action: int) -> int:
    if question.move_scores:
        return int(np.sign(question.move_scores[action] or 0))
    return -(thread_solver(question.game.geometry).value(question.game.after(action)) or 0)
