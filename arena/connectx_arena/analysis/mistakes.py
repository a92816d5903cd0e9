"""The mistakes of a game, and why each is one."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from connectx_agent.jit import Budget
from connectx_agent.play import Branch
from connectx_agent.rules import VALUE_NAMES, Game
from connectx_arena.analysis.analyst import VALUES, Analyst, Searched, best_value, merit, search_position
from connectx_arena.analysis.findings import GameAnalysis, MoveAnalysis
from connectx_arena.analysis.replays import Replay
from connectx_arena.cores import map_in_threads
from connectx_arena.positions import reason_for

GAME_WORK = 840_000  # Iterations times cells, for each position.
_LIKELY_MISTAKE = 0.25  # Of expected score, where nothing is proven.
_NODES_FOR_MISTAKES, _NODES_FOR_THE_REST = 10_000_000, 6_000_000  # For the lines of a whole game.


class _Judged(NamedTuple):
    game: Game
    searched: Searched
    move: MoveAnalysis
    outlook: float  # The search's expected score before the move, for its player.


def _expected(branch: Branch) -> float:
    return branch.mean_reward if branch.proven is None else (VALUES[branch.proven] + 1) / 2


def _judge(
    analyst: Analyst, game: Game, action: int, searched: Searched, following: _Judged | None
) -> _Judged:
    """The search of the `following` position says more of a move than its few visits here."""
    branches = dict(searched.branches)
    outlook = _expected(max((branch for branch in branches.values() if branch.visits), key=merit))
    played = analyst.settle(game, branches[action])
    if following and following.move.value_before:
        played = played._replace(proven=VALUE_NAMES[-VALUES[following.move.value_before]])
    estimate = 1 - following.outlook if following else _expected(played)
    played = branches[action] = played._replace(mean_reward=estimate)
    before = best_value(list(branches.values()))
    if before is None and (value := analyst.value(game)) is not None:
        before = VALUE_NAMES[value]
    if before != played.proven:
        branches = {other: analyst.settle(game, branch) for other, branch in branches.items()}
    proven = before is not None and played.proven is not None
    if proven:
        mistake = before != played.proven
        better = [branch.action for branch in branches.values() if mistake and branch.proven == before]
    else:
        better = [b.action for b in branches.values() if _expected(b) >= _expected(played) + _LIKELY_MISTAKE]
        mistake = bool(better)
    move = MoveAnalysis(
        game.ply + 1, game.mark, action, before, played.proven, estimate, mistake, proven, better
    )
    return _Judged(game, searched._replace(branches=branches), move, outlook)


def _explained(analyst: Analyst, judged: _Judged, following: _Judged | None, budget: Budget) -> MoveAnalysis:
    """Add the line that punishes a mistake, and the reason."""
    game, searched, move, _ = judged
    punished = analyst.prospect(game, searched.branches[move.action], searched, budget)
    line, is_estimate = punished.line, punished.is_estimate
    if is_estimate and following:  # There the replies have been searched longer.
        replies = following.searched.branches.values()
        best = max((analyst.settle(following.game, branch) for branch in replies), key=merit).action
        line = [best, *following.searched.lines.get(best, [])]
    reply = line[0] if line else None
    reason = reason_for(game, move.action, reply)
    return replace(
        move,
        reason=reason.name if reason else None,
        why=reason.why if reason else None,
        reply=reply,
        line=line,
        line_is_estimate=is_estimate,
    )


def _with_lines(analyst: Analyst, judged: list[_Judged]) -> list[MoveAnalysis]:
    """The mistakes get their lines first. Late ones are cheap, so each pass goes backwards."""
    moves, backwards = [each.move for each in judged], range(len(judged))[::-1]
    budget = analyst.budget(_NODES_FOR_MISTAKES)
    for index in backwards:
        if moves[index].mistake:
            following = judged[index + 1] if index + 1 < len(judged) else None
            moves[index] = _explained(analyst, judged[index], following, budget)
    budget = analyst.budget(_NODES_FOR_THE_REST)
    for index in backwards:
        game, searched, *_ = judged[index]
        prospects = [
            analyst.prospect(game, branch, searched, budget) for branch in searched.branches.values()
        ]
        moves[index] = replace(moves[index], actions=prospects)
    return moves


def _ending(replay: Replay, final: Game) -> str:
    if final.over:
        return f"{replay.names[final.winner - 1]} won" if final.winner else "The game was drawn"
    if replay.forfeit:
        return f"{replay.names[replay.forfeit[0] - 1]} {replay.forfeit[1]} and lost"
    return "The game is unfinished"


def analyse_game(
    replay: Replay,
    iterations: int | None = None,
    on_move: Callable[[int, int], None] | None = None,
    threads: int = 1,
) -> GameAnalysis:
    *positions, final = replay.positions()
    iterations = GAME_WORK // final.geometry.cells if iterations is None else iterations
    analyst, judged = Analyst(final.geometry), list[_Judged]()
    # Backwards, since the proof of a late position is part of the proofs before it.
    searches = map_in_threads(lambda game: search_position(game, iterations), positions[::-1], threads)
    for game, action, searched in zip(positions[::-1], replay.actions[::-1], searches, strict=True):
        judged.insert(0, _judge(analyst, game, action, searched, judged[0] if judged else None))
        if on_move:
            on_move(len(judged), len(positions))
    for index, each in enumerate(judged[: replay.opening]):
        judged[index] = each._replace(move=replace(each.move, mistake=False, better=[], is_forced=True))
    moves = _with_lines(analyst, judged)
    winner = final.winner if final.over else 3 - replay.forfeit[0] if replay.forfeit else None
    decisive = [move.number for move in moves if final.over and move.mistake and move.mark != winner]
    start, ending = replay.start.cells(), _ending(replay, final)
    return GameAnalysis(
        *final.geometry, replay.names, start, moves, winner, ending, max(decisive, default=None), replay.note
    )
