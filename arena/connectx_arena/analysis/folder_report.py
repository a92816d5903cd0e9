"""What a folder of episodes says about its owner's agent.

A `FolderAnalysis` holds a `GameReview` for each game. Its `_summary` counts them in several ways, and both
the JSON and the report's blocks are made of that.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from operator import itemgetter

from connectx_agent.rules import Game, Geometry, move_string
from connectx_arena.aliases import FilePath, Json, OnProgress
from connectx_arena.analysis.sources import Skipped
from connectx_arena.display import Block, Board, Displayed, Heading, Table
from connectx_arena.judging import JudgedMove, count_mistakes, counts_blocks
from connectx_arena.positions import save_positions
from connectx_arena.scoring import describe_score, estimate

_POINTS = {"win": 1.0, "draw": 0.5, "loss": 0.0}
_OPENING_PLIES = 4
_ROWS_SHOWN = 15
_GAMES_SHOWN = 5
_CAUSES = {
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

    def points_given_away(self) -> float:
        return _POINTS[self.best_result] - _POINTS[self.result]

    def cause_of_loss(self) -> str:
        if self.forfeit:
            return "forfeit"
        if self.mistakes:
            return "thrown away"
        return "unproven" if self.unproven_moves else "never had a chance"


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
        return asdict(self) | self._summary()

    def _summary(self) -> Json:
        mistakes = sorted(self.mistakes, key=lambda mistake: mistake.number)
        by_ply: dict[str, Counter[str]] = defaultdict(Counter)
        for mistake in mistakes:
            by_ply[str(mistake.number)][f"{mistake.value_before} to {mistake.value}"] += 1
        causes = Counter(each.cause_of_loss() for each in self.episodes if each.result == "loss")
        forfeits = [
            {"file": each.file, "game": each.game, "opponent": each.opponent, **vars(each.forfeit)}
            for each in self.episodes
            if each.forfeit
        ]
        return {
            **_totals(self.episodes),
            "losses_by_cause": dict(causes.most_common()),
            "by_seat": self._totals_by(lambda each: each.seat),
            "by_opponent": _ranked(self._totals_by(lambda each: each.opponent), _points_lost),
            "by_opening": _ranked(self._totals_by(self._opening), itemgetter("games_with_mistakes")),
            "mistakes_by_ply": dict(by_ply),
            **count_mistakes([each.reason for each in mistakes], [each.look_ahead for each in mistakes]),
            "forfeits": forfeits,
            "worst_games": [{"file": each.file, "game": each.game} for each in self._worst_games()],
            "skipped": [each._asdict() for each in self.skipped],
        }

    def _totals_by(self, name_of: Callable[[GameReview], str]) -> Json:
        """Group the games by a name, and return each group's totals, in the order of the names."""
        groups = defaultdict(list)
        for episode in self.episodes:
            groups[name_of(episode)].append(episode)
        return {name: _totals(groups[name]) for name in sorted(groups)}

    def _opening(self, episode: GameReview) -> str:
        actions = Game.from_moves(episode.moves or "", self._geometry).actions
        return f"{move_string(actions[:_OPENING_PLIES], self.columns) or 'none'}, moving {episode.seat}"

    def _worst_games(self) -> list[GameReview]:
        """Return those that gave the most away, and of those the ones whose last mistake came latest."""
        costly = [each for each in self.episodes if each.points_given_away() and each.mistakes]
        costly.sort(key=lambda each: (each.points_given_away(), each.mistakes[-1].number), reverse=True)
        return costly[:_GAMES_SHOWN]

    def blocks(self) -> Iterator[Block]:
        summary = self._summary()
        yield self.note
        score = describe_score(summary["score"], summary["score_interval"])
        yield f"You score {score} in {len(self.episodes):,} games, with a draw as half. The interval is 95%."
        yield "A mistake is a move that the solver proves to give a win or a draw away."
        if unproven := sum(each.unproven_moves for each in self.episodes):
            yield f"{unproven:,} of your moves are beyond the solver's reach, so there may be more mistakes."
        if causes := summary["losses_by_cause"]:
            yield Heading("Why you lost")
            yield Table(("games", "cause"), [(count, _CAUSES[cause]) for cause, count in causes.items()])
        yield from _totals_blocks("By seat", "you moved", summary["by_seat"])
        yield from _totals_blocks("By opponent, the costliest first", "opponent", summary["by_opponent"])
        yield from self._forfeit_blocks(summary["forfeits"])
        yield from _mistake_blocks(summary)
        yield from self._worst_game_blocks()
        if self.skipped:
            yield Heading("Skipped")
            yield from (f"{file}: {reason}" for file, reason in self.skipped)

    def _label(self, file: str, game: int) -> str:
        has_others = any(each.file == file and each.game != 1 for each in self.episodes)
        return f"{file}, game {game}" if has_others else file

    def _forfeit_blocks(self, forfeits: list[Json]) -> Iterator[Block]:
        by_cause = defaultdict(list)
        for forfeit in sorted(forfeits, key=lambda each: (not each["yours"], each["cause"])):
            who = "You" if forfeit["yours"] else "The opponent"
            by_cause[f"{who} {forfeit['cause']}"].append(forfeit)
        rows = []
        for cause, group in by_cause.items():
            example = group[0]
            label = self._label(example["file"], example["game"])
            rows.append((cause, len(group), f"{label}, at move {example['number']}"))
        if rows:
            yield Heading("Forfeits")
            yield Table(("cause", "games", "for example"), rows)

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
                f"{self._label(episode.file, episode.game)}: a {episode.result} against {episode.opponent}. "
                f"At move {mistake.number} you played {mistake.describe()}{reply}"
            )
            yield Board(Game.from_cells(mistake.board, self._geometry).after(mistake.action), mistake.better)


def _totals(episodes: Sequence[GameReview]) -> Json:
    points = Counter(_POINTS[each.result] for each in episodes)
    score, interval = estimate(points.items())
    return {
        "games": len(episodes),
        "wins": points[1],
        "draws": points[0.5],
        "losses": points[0],
        "score": score,
        "score_interval": interval,
        "games_with_mistakes": sum(bool(each.mistakes) for each in episodes),
    }


def _points_lost(totals: Json) -> float:
    return float(totals["losses"] + totals["draws"] / 2)


def _ranked(groups: Json, weight: Callable[[Json], float]) -> Json:
    """Order the groups' totals by a weight and then by their games, the most first."""
    return dict(sorted(groups.items(), key=lambda group: (weight(group[1]), group[1]["games"]), reverse=True))


def _totals_blocks(heading: str, title: str, groups: Json) -> Iterator[Block]:
    rows = []
    for name, totals in groups.items():
        counts = totals["wins"], totals["draws"], totals["losses"]
        rows.append((name, *counts, f"{totals['score']:.0%}", totals["games_with_mistakes"]))
    yield Heading(heading)
    yield Table((title, "wins", "draws", "losses", "score", "games with mistakes"), rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        yield f"The JSON has {len(rows) - _ROWS_SHOWN:,} more."


def _mistake_blocks(summary: Json) -> Iterator[Block]:
    by_ply = summary["mistakes_by_ply"]
    if not by_ply:
        yield "No mistake was found."
        return
    yield Heading("Your mistakes, by their reason")
    yield from counts_blocks(summary)
    yield Heading("Your mistakes, by the number of the move")
    kinds = ("win to draw", "win to loss", "draw to loss")
    rows = [(ply, *(counts.get(kind, "") for kind in kinds)) for ply, counts in by_ply.items()]
    yield Table(("move", *kinds), rows)
    openings = {name: each for name, each in summary["by_opening"].items() if each["games_with_mistakes"]}
    yield from _totals_blocks("The openings with the most mistakes", "first moves", openings)
