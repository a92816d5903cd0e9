"""What a folder of episodes says about its owner's agent.

A `FolderAnalysis` holds a `GameReview` for each game. It groups and counts them in several ways, for its
JSON and for the blocks of its report.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple, TypeAlias

from connectx_agent.rules import Game, Geometry
from connectx_arena.aliases import Counts, FilePath, Interval, Json, OnProgress
from connectx_arena.analysis.sources import Skipped
from connectx_arena.display import Block, Board, Displayed, Heading, Table
from connectx_arena.judging import JudgedMove, count_mistakes, counts_blocks
from connectx_arena.positions import save_positions
from connectx_arena.scoring import describe_score, estimate

_POINTS = {"win": 1.0, "draw": 0.5, "loss": 0.0}
_OPENING_PLIES = 4
_ROWS_SHOWN = 15
_GAMES_SHOWN = 5
CAUSES = {
    "thrown away": "You had a win or a draw, and a move of yours gave it away",
    "forfeit": "You forfeited",
    "never had a chance": "You were lost from the start, and the opponent never let go",
    "unproven": "The solver could not reach the moves that decided it",
}


@dataclass(frozen=True)
class ReviewedForfeit:
    yours: bool
    cause: str  # As in "ran out of time".
    number: int  # Of the move that was due.


@dataclass(frozen=True)
class GameReview:
    """One game, from the user's point of view."""

    file: str
    game: int  # Its number in that file.
    opponent: str
    seat: str
    result: str
    best_result: str  # That the user could force at some point.
    moves: str | None  # None if it did not start from the empty board.
    forfeit: ReviewedForfeit | None
    mistakes: list[JudgedMove]
    unproven_moves: int
    forced_moves: int = 0  # By a match's opening.
    start: list[int] | None = None  # The board that it started from, unless that was empty,
    moves_from_start: str = ""  # and then its moves.

    def points_given_away(self) -> float:
        return _POINTS[self.best_result] - _POINTS[self.result]

    def cause_of_loss(self) -> str:
        if self.forfeit:
            return "forfeit"
        if self.mistakes:
            return "thrown away"
        return "unproven" if self.unproven_moves else "never had a chance"


class _Totals(NamedTuple):
    """The results of some games."""

    games: int
    wins: int
    draws: int
    losses: int
    score: float
    score_interval: Interval
    games_with_mistakes: int


_Groups: TypeAlias = dict[str, _Totals]  # By a seat, an opponent or an opening.


def _totals(episodes: Sequence[GameReview]) -> _Totals:
    points = Counter(_POINTS[each.result] for each in episodes)
    with_mistakes = sum(bool(each.mistakes) for each in episodes)
    return _Totals(len(episodes), points[1], points[0.5], points[0], *estimate(points.items()), with_mistakes)


@dataclass(frozen=True)
class FolderAnalysis(Displayed):
    """The games of one `team`: its `episodes`, each with its mistakes, and the files that were `skipped`.

    A mistake is a move that turns a win into a draw or a loss, or a draw into a loss, as the solver proves.
    """

    rows: int
    columns: int
    inarow: int
    team: str
    note: str  # How the team was found.
    episodes: list[GameReview]
    skipped: list[Skipped]

    def __repr__(self) -> str:
        return f"FolderAnalysis({self.team!r}, {len(self.episodes):,} games, {len(self.skipped):,} skipped)"

    @property
    def _geometry(self) -> Geometry:
        return Geometry(self.rows, self.columns, self.inarow)

    @property
    def mistakes(self) -> list[JudgedMove]:
        """Those of all its games."""
        return [mistake for episode in self.episodes for mistake in episode.mistakes]

    def save_mistakes(self, file: FilePath, on_position: OnProgress = None) -> int:
        """Write the positions of the mistakes, each once, for `grade(player, file)`. Return their number."""
        games = [Game.from_cells(mistake.board, self._geometry) for mistake in self.mistakes]
        return save_positions(games, file, on_position)

    def to_json(self) -> Json:
        """Return what `connectx analyse --json` prints."""
        values = vars(self) | _totals(self.episodes)._asdict() | self._mistake_counts()
        values["episodes"] = [self._episode_json(each) for each in self.episodes]
        by_key = {
            "by_seat": self._by_seat(),
            "by_opponent": self._by_opponent(),
            "by_opening": self._by_opening(),
        }
        for key, groups in by_key.items():
            values[key] = {name: totals._asdict() for name, totals in groups.items()}
        values["losses_by_cause"] = self._losses_by_cause()
        values["mistakes_by_ply"] = self._mistakes_by_ply()
        values["forfeits"] = [
            {"file": each.file, "game": each.game, "opponent": each.opponent, **vars(each.forfeit)}
            for each in self.episodes
            if each.forfeit
        ]
        values["worst_games"] = [{"file": each.file, "game": each.game} for each in self._worst_games()]
        values["skipped"] = [each._asdict() for each in self.skipped]
        return values

    def _episode_json(self, episode: GameReview) -> Json:
        return vars(episode) | {
            "forfeit": episode.forfeit and asdict(episode.forfeit),
            "mistakes": [vars(mistake).copy() for mistake in episode.mistakes],  # Far quicker than `asdict`.
            "opening": self._opening(episode),
            "cause_of_loss": episode.cause_of_loss() if episode.result == "loss" else None,
        }

    def _mistake_counts(self) -> dict[str, Counts]:
        return count_mistakes([(each.reason, each.look_ahead) for each in self.mistakes])

    def _losses_by_cause(self) -> Counts:
        causes = Counter(each.cause_of_loss() for each in self.episodes if each.result == "loss")
        return dict(causes.most_common())

    def _mistakes_by_ply(self) -> dict[str, Counts]:
        by_ply = defaultdict(list)
        for mistake in self.mistakes:
            by_ply[mistake.number].append(f"{mistake.value_before} to {mistake.value}")
        return {str(ply): dict(Counter(by_ply[ply])) for ply in sorted(by_ply)}

    def _grouped(
        self, name_of: Callable[[GameReview], str], weight: Callable[[GameReview], float]
    ) -> _Groups:
        """Group the games by a name. The groups that weigh the most come first, and then the largest."""
        groups = defaultdict(list)
        for episode in self.episodes:
            groups[name_of(episode)].append(episode)
        order = sorted(groups, key=lambda name: (-sum(map(weight, groups[name])), -len(groups[name]), name))
        return {name: _totals(groups[name]) for name in order}

    def _by_seat(self) -> _Groups:
        return self._grouped(lambda game: game.seat, lambda game: game.seat == "first")

    def _by_opponent(self) -> _Groups:
        return self._grouped(lambda game: game.opponent, lambda game: 1 - _POINTS[game.result])

    def _by_opening(self) -> _Groups:
        return self._grouped(self._opening, lambda game: bool(game.mistakes))

    def _opening(self, episode: GameReview) -> str:
        moves = episode.moves or "none"
        opening = ",".join(moves.split(",")[:_OPENING_PLIES]) if "," in moves else moves[:_OPENING_PLIES]
        return f"{opening}, moving {episode.seat}"

    def _worst_games(self) -> list[GameReview]:
        """Return those that gave the most away, and of those the ones whose last mistake came latest."""
        costly = [each for each in self.episodes if each.points_given_away() and each.mistakes]
        costly.sort(key=lambda each: (each.points_given_away(), each.mistakes[-1].number), reverse=True)
        return costly[:_GAMES_SHOWN]

    def summary(self) -> Iterator[str]:
        """Yield the sentences with which the report begins."""
        totals = _totals(self.episodes)
        yield self.note
        score = describe_score(totals.score, totals.score_interval)
        yield f"You score {score} in {totals.games:,} games, with a draw as half. The interval is 95%."
        yield "A mistake is a move that the solver proves to give a win or a draw away."
        if unproven := sum(each.unproven_moves for each in self.episodes):
            yield f"{unproven:,} of your moves are beyond the solver's reach, so there may be more mistakes."

    def blocks(self) -> Iterator[Block]:
        yield from self.summary()
        if causes := self._losses_by_cause():
            yield Heading("Why you lost")
            yield Table(("games", "cause"), [(count, CAUSES[cause]) for cause, count in causes.items()])
        yield from _totals_blocks("By seat", "you moved", self._by_seat())
        yield from _totals_blocks("By opponent, the costliest first", "opponent", self._by_opponent())
        yield from self._forfeit_blocks()
        yield from self._mistake_blocks()
        yield from self._worst_game_blocks()
        if self.skipped:
            yield Heading("Skipped")
            yield from (f"{file}: {reason}" for file, reason in self.skipped)

    def _label(self, episode: GameReview) -> str:
        has_others = any(each.file == episode.file and each.game != 1 for each in self.episodes)
        return f"{episode.file}, game {episode.game}" if has_others else episode.file

    def _forfeit_blocks(self) -> Iterator[Block]:
        """Count the forfeits by their cause, the user's own first, each with its first game."""
        by_cause = defaultdict(list)
        for episode in self.episodes:
            if forfeit := episode.forfeit:
                by_cause[not forfeit.yours, forfeit.cause].append((episode, forfeit.number))
        rows = []
        for (is_theirs, cause), games in sorted(by_cause.items()):
            who = "The opponent" if is_theirs else "You"
            example, number = games[0]
            rows.append((f"{who} {cause}", len(games), f"{self._label(example)}, at move {number}"))
        if rows:
            yield Heading("Forfeits")
            yield Table(("cause", "games", "for example"), rows)

    def _mistake_blocks(self) -> Iterator[Block]:
        """Count the mistakes by their reason, their move and their opening."""
        by_ply = self._mistakes_by_ply()
        if not by_ply:
            yield "No mistake was found."
            return
        yield Heading("Your mistakes, by their reason")
        yield from counts_blocks(self._mistake_counts())
        yield Heading("Your mistakes, by the number of the move")
        kinds = ("win to draw", "win to loss", "draw to loss")
        rows = [(ply, *(counts.get(kind, "") for kind in kinds)) for ply, counts in by_ply.items()]
        yield Table(("move", *kinds), rows)
        openings = {name: totals for name, totals in self._by_opening().items() if totals.games_with_mistakes}
        yield from _totals_blocks("The openings with the most mistakes", "first moves", openings)

    def _worst_game_blocks(self) -> Iterator[Block]:
        """Show in each of the worst games the last mistake that gave its best result away."""
        worst = self._worst_games()
        if worst:
            yield Heading("The worst games")
        for episode in worst:
            costliest = [each for each in episode.mistakes if each.value_before == episode.best_result]
            mistake = costliest[-1] if costliest else episode.mistakes[0]
            reply = "" if mistake.reply is None else f" The reply is column {mistake.reply + 1}."
            yield (
                f"{self._label(episode)}: a {episode.result} against {episode.opponent}. "
                f"At move {mistake.number} you played {mistake.describe()}{reply}"
            )
            yield Board(Game.from_cells(mistake.board, self._geometry).after(mistake.action), mistake.better)


def _totals_blocks(heading: str, title: str, groups: _Groups) -> Iterator[Block]:
    """Yield a heading and a table of the first groups. `title` stands above their names."""
    rows = [
        (name, each.wins, each.draws, each.losses, f"{each.score:.0%}", each.games_with_mistakes)
        for name, each in groups.items()
    ]
    yield Heading(heading)
    yield Table((title, "wins", "draws", "losses", "score", "games with mistakes"), rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        yield f"The JSON has {len(rows) - _ROWS_SHOWN:,} more."
