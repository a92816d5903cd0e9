"""A folder of episodes: reading them all, finding the user's seat, and solving the user's moves."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from connectx_agent.inputs import ConnectXError, nearest, read_bytes
from connectx_agent.jit import StepBudget
from connectx_agent.rules import (
    DRAW,
    LOSS,
    STANDARD,
    VALUE_NAMES,
    WIN,
    Game,
    Geometry,
    actions_in,
    move_string,
    sensible_moves,
)
from connectx_agent.solver import thread_solver
from connectx_arena.analysis.replays import Replay, parse_replays, player_names
from connectx_arena.analysis.review import Episode, FolderAnalysis, Forfeit, Mistake, Skipped
from connectx_arena.analysis.sources import game_texts
from connectx_arena.cores import map_in_threads
from connectx_arena.positions import look_ahead, reason_for

MAX_FILES = 50_000
_NODES_ON_KAGGLES_BOARD, _NODES_ELSEWHERE = 200_000_000, 3_000_000  # For one position.
_NAMES_LISTED = 6
_NO_NAMES = (
    "{:,} of the episodes have no names, so Player 1 is whoever moved first in each, "
    "and may be several agents."
)
_Found = tuple[str, int, Replay]  # The file, and the game's number in it.


def _files(folder: Path) -> list[Path]:
    found = []
    for path in folder.rglob("*"):
        if not path.is_dir() and not any(part.startswith(".") for part in path.relative_to(folder).parts):
            found.append(path)
        if len(found) > MAX_FILES:
            raise ConnectXError(
                f"{folder} has more than {MAX_FILES:,} files; name a folder of episodes alone"
            )
    return sorted(found)


def _games_of(path: Path, name: str, skipped: list[Skipped]) -> Iterator[_Found]:
    try:
        if not path.is_file():
            raise ConnectXError("it is no regular file")
        texts = game_texts(read_bytes(path), "it")
    except ConnectXError as error:
        skipped.append(Skipped(name, str(error)))
        return
    for place, text in enumerate(texts, 1):
        try:
            if not text.strip():
                raise ConnectXError("it is empty")
            replays = parse_replays(text, f"its file {place}" if len(texts) > 1 else "it")
        except ConnectXError as error:
            skipped.append(Skipped(name, str(error)))
        else:
            yield from ((name, number, replay) for number, replay in enumerate(replays, place))


def read_folder(folder: Path) -> tuple[list[_Found], list[Skipped]]:
    skipped: list[Skipped] = []
    found, seen = list[_Found](), dict[tuple[object, ...], str]()
    for path in _files(folder):
        for file, number, replay in _games_of(path, path.relative_to(folder).as_posix(), skipped):
            key = (replay.episode, replay.names, *replay.actions)
            if replay.episode and key in seen:
                skipped.append(Skipped(file, f"it is the same episode as {seen[key]}"))
                continue
            seen[key] = file
            found.append((file, number, replay))
    return found, skipped


def team_of(replays: list[Replay], team: str | None) -> tuple[str, str]:
    """Get the user's name, and a sentence on how it was found. A game against oneself counts twice."""
    seats = Counter(name for replay in replays for name in replay.names)
    unnamed = sum(replay.names == player_names(None) for replay in replays)
    warning = f" {_NO_NAMES.format(unnamed)}" if unnamed else ""
    names = ", ".join(repr(name) for name, _ in seats.most_common(_NAMES_LISTED))
    if team is not None and team not in seats:
        raise ConnectXError(f"no game has the team {team!r}; the commonest are {names}{nearest(team, seats)}")
    if team is not None:
        return team, f"You are {team}.{warning}"
    (team, most), *others = seats.most_common(2)
    if others and others[0][1] == most:
        raise ConnectXError(f"cannot tell which team is yours, of {names}; name it with --team.{warning}")
    games = sum(team in replay.names for replay in replays)
    guess = f"You are taken to be {team}, who is in {games:,} of {len(replays):,} games."
    return team, f"{guess} --team names another.{warning}"


def _why_left_out(replay: Replay, team: str, geometry: Geometry) -> str | None:
    if team not in replay.names:
        return "you do not play in it"
    if replay.start.geometry != geometry:
        return f"its board has {replay.start.geometry}, unlike the others"
    if not replay.forfeit and not replay.start.after(*replay.actions).over:
        return "the game is unfinished"
    if replay.names[0] == replay.names[1]:
        forfeit = f", in which you {replay.forfeit[1]}" if replay.forfeit else ""
        return f"it is a game against yourself{forfeit}"
    return None


class Results:
    """The results of positions with best play, as far as the solver reaches them. It remembers each."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._values = geometry, dict[tuple[int, ...], int | None]()

    def value(self, game: Game) -> int | None:
        if (key := tuple(game.stones)) not in self._values:
            nodes = _NODES_ON_KAGGLES_BOARD if self._geometry == STANDARD else _NODES_ELSEWHERE
            solvable = self._geometry.words
            self._values[key] = (
                thread_solver(self._geometry).value(game, StepBudget(nodes)) if solvable else None
            )
        return self._values[key]

    def _keeping(self, game: Game, value: int, actions: list[int]) -> Iterator[int]:
        return (action for action in actions if self.value(game.after(action)) == -value)

    def _mistake(self, game: Game, action: int, before: int, value: int) -> Mistake:
        after, reason = game.after(action), reason_for(game, action)
        reply = reason.reply if reason else None
        if reply is None and not after.over:
            board = after.bitboard()
            reply = next(self._keeping(after, -value, actions_in(board, sensible_moves(board))), None)
        return Mistake(
            number=game.ply + 1,
            board=game.cells(),
            action=action,
            value_before=VALUE_NAMES[before],
            value=VALUE_NAMES[value],
            better=list(self._keeping(game, before, game.legal_actions())),
            reason=reason.name if reason else None,
            why=reason.why if reason else None,
            reply=reply,
            look_ahead=look_ahead(game, action, 0 if before == DRAW else None, 0 if value == DRAW else None),
        )

    def episode(self, found: _Found, team: str) -> Episode:
        file, number, replay = found
        mark, positions = 1 + replay.names.index(team), replay.positions()
        final, mistakes = positions[-1], list[Mistake]()
        chosen = range(replay.opening, len(positions))  # A forced move is nobody's mistake.
        own = [index for index in chosen if positions[index].mark == mark and not positions[index].over]
        forfeit = None if final.over else replay.forfeit
        winner = 3 - forfeit[0] if forfeit else final.winner
        best = result = WIN if winner == mark else LOSS if winner else DRAW
        # Backwards, since the proof of a late position is part of the proofs before it.
        while own and (before := self.value(game := positions[own[-1]])) is not None:
            index, best = own.pop(), max(best, before)
            after = self.value(positions[index + 1]) if before != LOSS and game is not final else None
            if after is not None and -after < before:
                mistakes.insert(0, self._mistake(game, replay.actions[index], before, -after))
        return Episode(
            file=file,
            game=number,
            opponent=replay.names[2 - mark],
            seat="first" if mark == 1 else "second",
            result=VALUE_NAMES[result],
            best_result=VALUE_NAMES[best],
            moves=None if replay.start.ply else move_string(replay.actions, final.columns),
            forfeit=forfeit and Forfeit(forfeit[0] == mark, forfeit[1], final.ply + 1),
            mistakes=mistakes,
            unproven_moves=len(own),
        )


def analyse_folder(
    folder: Path, team: str | None, on_game: Callable[[int, int], None], threads: int = 1
) -> FolderAnalysis:
    found, skipped = read_folder(folder)
    wanted, note = [], ""
    if found:
        team, note = team_of([replay for *_, replay in found], team)
        boards = Counter(each.start.geometry for *_, each in found if team in each.names)
        [(geometry, _)] = boards.most_common(1)
        for each in found:
            if reason := _why_left_out(each[2], team, geometry):
                skipped.append(Skipped(each[0], reason))
            else:
                wanted.append(each)
    if not wanted or team is None:
        reasons = "".join(f"\n  {file}: {reason}" for file, reason in skipped[:_NAMES_LISTED])
        raise ConnectXError(f"{folder} holds no game to analyse{reasons}")
    judge, episodes = Results(geometry), list[Episode]()
    for episode in map_in_threads(partial(judge.episode, team=team), wanted, threads):
        episodes.append(episode)
        on_game(len(episodes), len(wanted))
    return FolderAnalysis(*geometry, team, note, episodes, sorted(dict.fromkeys(skipped)))
