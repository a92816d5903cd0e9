"""The analysis of a folder of episodes: finding the user's team, and judging its moves in each game."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mode, multimode

from connectx_agent.inputs import ConnectXError, nearest
from connectx_agent.rules import (
    DRAW,
    LOSS,
    VALUE_NAMES,
    WIN,
    Game,
    Geometry,
    actions_in,
    move_string,
    position_text,
    sensible_moves,
)
from connectx_arena.aliases import OnProgress
from connectx_arena.analysis.folder_report import FolderAnalysis, GameReview, ReviewedForfeit
from connectx_arena.analysis.replays import UNNAMED, Replay
from connectx_arena.analysis.sources import FoundGame, Skipped, listed, read_folder
from connectx_arena.judging import Effort, Judge, JudgedMove, judge_move, look_ahead
from connectx_arena.workers import map_in_threads
from connectx_players.progress import progress

_NAMES_LISTED = 6
_NEAR_WIN_STONES = 6  # The winner's. Within so many, the quickest win is cheap to find.


def analyse_folder(folder: Path, team: str | None, on_game: OnProgress, threads: int) -> FolderAnalysis:
    """Review a team's games on the board that most of them have. The `threads` take a game each."""
    found, skipped = read_folder(folder)
    if not found:
        raise ConnectXError(f"{folder} holds no game to analyse{listed(skipped)}")
    replays = [game.replay for game in found]
    team, note = team_of(replays, team)
    geometry = mode(replay.start.geometry for replay in replays if team in replay.names)
    wanted = []
    for game in found:
        if reason := _why_left_out(game.replay, team, geometry):
            skipped.append(Skipped(game.file, reason))
        else:
            wanted.append(game)
    if not wanted:
        raise ConnectXError(f"{folder} holds no game to analyse{listed(skipped)}")
    reviews = []
    with progress("Games", on_game) as show:
        for review in map_in_threads(partial(_review, team, {}), wanted, threads):
            reviews.append(review)
            show(len(reviews), len(wanted))
    return FolderAnalysis(*geometry, team, note, reviews, sorted(set(skipped)))


def team_of(replays: list[Replay], team: str | None) -> tuple[str, str]:
    """Return the user's name, by default that in the most seats, and sentences on how it was found."""
    seats = Counter(name for replay in replays for name in replay.names)
    names = ", ".join(repr(name) for name, _ in seats.most_common(_NAMES_LISTED))
    warning = ""
    if unnamed := sum(replay.names == UNNAMED for replay in replays):
        warning = (
            f" {unnamed:,} of the episodes have no names, so Player 1 is whoever moved first in each, "
            "and may be several agents."
        )
    if team and team in seats:
        return team, f"You are {team}.{warning}"
    if team is not None:
        raise ConnectXError(f"no game has the team {team!r}; the commonest are {names}{nearest(team, seats)}")
    team, *equals = multimode(seats.elements())
    if equals:
        raise ConnectXError(f"cannot tell which team is yours, of {names}; name it with --team.{warning}")
    games = sum(team in replay.names for replay in replays)
    guess = f"You are taken to be {team}, who is in {games:,} of {len(replays):,} games."
    return team, f"{guess} --team names another.{warning}"


def _why_left_out(replay: Replay, team: str, geometry: Geometry) -> str | None:
    """Return why a game does not count among the team's, or None if it does."""
    if team not in replay.names:
        return "you do not play in it"
    if replay.start.geometry != geometry:
        return f"its board has {replay.start.geometry}, unlike the others"
    if replay.winner() is None:
        return "the game is unfinished"
    if replay.names == (team, team):
        forfeit = f", in which you {replay.forfeit[1]}" if replay.forfeit else ""
        return f"it is a game against yourself{forfeit}"
    return None


def _review(team: str, judged: dict[tuple[str, int], JudgedMove], found: FoundGame) -> GameReview:
    """Judge a team's moves in one game, from the last one back until one is out of the solver's reach.

    `judged` has the mistakes of all games so far, by position and action, since an agent repeats itself.
    """
    file, number, replay = found
    mark = 1 + replay.names.index(team)
    positions = replay.positions()
    final = positions[-1]
    judge = Judge(final.geometry, Effort.FOLDER)
    result = best_result = {mark: WIN, 0: DRAW}.get(replay.winner() or 0, LOSS)
    mistakes: list[JudgedMove] = []
    # A move of a match's opening is nobody's mistake.
    own_turns = [game for game in positions[replay.opening :] if game.mark == mark and not game.over]
    while own_turns:
        game = own_turns[-1]
        value = judge.value(game)
        if value is None:
            break
        own_turns.pop()
        best_result = max(best_result, value)
        if game is not final:  # In which the team forfeited.
            action = replay.actions[game.ply - replay.start.ply]
            if value != LOSS and judge.move_value(game, action) not in (None, value):
                key = position_text(game), action
                if key not in judged:
                    judged[key] = _explained(judge, game, action)
                mistakes.insert(0, judged[key])
    forfeit = None
    if replay.forfeit:
        forfeiter, deed = replay.forfeit
        forfeit = ReviewedForfeit(forfeiter == mark, deed, final.ply + 1)
    moves = move_string(replay.actions, final.columns)
    return GameReview(
        file=file,
        game=number,
        opponent=replay.names[2 - mark],
        seat="first" if mark == 1 else "second",
        result=VALUE_NAMES[result],
        best_result=VALUE_NAMES[best_result],
        moves=None if replay.start.ply else moves,
        forfeit=forfeit,
        mistakes=mistakes,
        unproven_moves=len(own_turns),
        forced_moves=replay.opening,
        start=replay.start.cells() if replay.start.ply else None,
        moves_from_start=moves if replay.start.ply else "",
    )


def _explained(judge: Judge, game: Game, action: int) -> JudgedMove:
    """Return the record of a mistake, with its look-ahead and the line that punishes it."""
    mistake = judge_move(judge, game, action)
    line = [] if mistake.reply is None else [mistake.reply]  # Its reason may name the reply.
    line += _line_from(judge, game.after(action, *line))
    reply = line[0] if line else None
    return replace(mistake, reply=reply, line=line, look_ahead=look_ahead(judge, game, action))


def _line_from(judge: Judge, game: Game) -> list[int]:
    """Return actions to the end of the game, none of which changes its proven result.

    A near win is played out in the fewest moves. To do that for a far one takes twenty times as long.
    """
    budget = judge.budget(Effort.LOOK_AHEAD)
    value = judge.value(game)
    near_win = max(WIN, (game.geometry.cells - game.ply + 1) // 2 - _NEAR_WIN_STONES + 1)
    if value == WIN and judge.reaches(game, near_win, budget):
        return judge.best_line(game, budget)
    line: list[int] = []
    while value is not None and not game.over:
        board = game.bitboard()
        *candidates, action = actions_in(board, sensible_moves(board))  # From the centre outwards.
        for candidate in candidates:
            is_worse = value != LOSS and judge.reaches(game.after(candidate), 1 - value, budget)
            if is_worse is None:
                return line
            if not is_worse:
                action = candidate
                break
        line.append(action)
        game = game.after(action)
        value = -value
    return line
