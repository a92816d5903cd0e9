"""What a folder of episodes says about its owner's agent, summed up and shown."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from connectx_agent.rules import Game, Geometry, move_string
from connectx_arena.display import Block, Board, Displayed, Heading, Table
from connectx_arena.positions import count_mistakes, counts_blocks, save_positions
from connectx_arena.scoring import Moments, describe_score, score_interval

_POINTS = {"win": 1.0, "draw": 0.5, "loss": 0.0}
_OPENING_PLIES = 4
_ROWS_SHOWN, _GAMES_SHOWN = 15, 5
_CAUSES = {
    "thrown away": "You had a win or a draw, and a move of yours gave it away",
    "forfeit": "You forfeited",
    "never had a chance": "You were lost from the start, and the opponent never let go",
    "unproven": "The solver could not reach the moves that decided it",
}


class Skipped(NamedTuple):
    file: str
    reason: str


@dataclass(frozen=True)
class Mistake:
    number: int  # Of the move, from 1, counting both players' moves.
    board: list[int]  # Before it.
    action: int
    value_before: str
    value: str
    better: list[int]
    reason: str | None = None  # Where the rules prove one.
    why: str | None = None  # The same, as a sentence.
    reply: int | None = None  # That punishes it.
    look_ahead: str | None = None  # As in "5 to 8 moves".


@dataclass(frozen=True)
class Forfeit:
    yours: bool
    cause: str
    number: int  # Of the move that was due.


@dataclass(frozen=True)
class Episode:
    """One game, from the user's point of view."""

    file: str
    game: int  # Its number in that file.
    opponent: str
    seat: str
    result: str
    best_result: str  # That the user could force at some point.
    moves: str | None  # None if it did not start from the empty board.
    forfeit: Forfeit | None
    mistakes: list[Mistake]
    unproven_moves: int


def _dropped(episode: Episode) -> float:
    return _POINTS[episode.best_result] - _POINTS[episode.result]


def _cause_of_loss(episode: Episode) -> str:
    if episode.forfeit:
        return "forfeit"
    return (
        "thrown away" if episode.mistakes else "unproven" if episode.unproven_moves else "never had a chance"
    )


def _record(episodes: Sequence[Episode]) -> dict[str, Any]:
    results, points = Counter(each.result for each in episodes), [_POINTS[each.result] for each in episodes]
    moments = Moments(len(points), sum(points), sum(each * each for each in points))
    return {
        "games": len(episodes),
        "wins": results["win"],
        "draws": results["draw"],
        "losses": results["loss"],
        "score": moments.mean,
        "score_interval": score_interval(moments),
        "games_with_mistakes": sum(bool(each.mistakes) for each in episodes),
    }


def _records_table(title: str, records: dict[str, dict[str, Any]]) -> Iterator[Block]:
    rows = [
        (
            name,
            each["wins"],
            each["draws"],
            each["losses"],
            f"{each['score']:.0%}",
            each["games_with_mistakes"],
        )
        for name, each in records.items()
    ]
    yield Table((title, "wins", "draws", "losses", "score", "games with mistakes"), rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        yield f"The JSON has {len(rows) - _ROWS_SHOWN:,} more."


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
    episodes: list[Episode]
    skipped: list[Skipped]

    def __repr__(self) -> str:
        return f"FolderAnalysis({self.team!r}, {len(self.episodes):,} games, {len(self.skipped):,} skipped)"

    def _position(self, mistake: Mistake) -> Game:
        return Game.from_cells(mistake.board, Geometry(self.rows, self.columns, self.inarow))

    def _opening(self, episode: Episode) -> str:
        actions = Game.from_moves(episode.moves or "", Geometry(self.rows, self.columns, self.inarow)).actions
        return f"{move_string(actions[:_OPENING_PLIES], self.columns) or 'none'}, moving {episode.seat}"

    def _by(
        self, key: Callable[[Episode], str], weight: Callable[[Episode], float]
    ) -> dict[str, dict[str, Any]]:
        groups = defaultdict(list)
        for episode in self.episodes:
            groups[key(episode)].append(episode)
        order = sorted(groups, key=lambda name: (-sum(map(weight, groups[name])), -len(groups[name]), name))
        return {name: _record(groups[name]) for name in order}

    def _worst(self) -> list[Episode]:
        """Those that gave the most away, and of those the ones with the latest, and so easiest, mistake."""
        costly = [each for each in self.episodes if _dropped(each) and each.mistakes]
        return sorted(costly, key=lambda each: (-_dropped(each), -each.mistakes[-1].number))[:_GAMES_SHOWN]

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx analyse --json` prints."""
        return asdict(self) | self._summary()

    def _summary(self) -> dict[str, Any]:
        by_ply: dict[int, Counter[str]] = defaultdict(Counter)
        mistakes = [mistake for episode in self.episodes for mistake in episode.mistakes]
        for mistake in mistakes:
            by_ply[mistake.number][f"{mistake.value_before} to {mistake.value}"] += 1
        return _record(self.episodes) | {
            "losses_by_cause": dict(
                Counter(_cause_of_loss(each) for each in self.episodes if each.result == "loss").most_common()
            ),
            "by_seat": dict(sorted(self._by(lambda each: each.seat, _dropped).items())),
            "by_opponent": self._by(lambda each: each.opponent, lambda each: 1 - _POINTS[each.result]),
            "by_opening": self._by(self._opening, lambda each: bool(each.mistakes)),
            "mistakes_by_ply": {str(ply): dict(by_ply[ply]) for ply in sorted(by_ply)},
            **count_mistakes((each.reason, each.look_ahead) for each in mistakes),
            "forfeits": [
                {"file": each.file, "game": each.game, "opponent": each.opponent} | asdict(each.forfeit)
                for each in self.episodes
                if each.forfeit
            ],
            "worst_games": [{"file": each.file, "game": each.game} for each in self._worst()],
            "skipped": [each._asdict() for each in self.skipped],
        }

    def blocks(self) -> Iterator[Block]:
        summary = self._summary()
        yield self.note
        score = describe_score(summary["score"], summary["score_interval"])
        yield f"You score {score} in {summary['games']:,} games, with a draw as half. The interval is 95%."
        yield "A mistake is a move that the solver proves to give a win or a draw away."
        if unproven := sum(each.unproven_moves for each in self.episodes):
            yield f"{unproven:,} of your moves are beyond the solver's reach, so there may be more mistakes."
        if summary["losses"]:
            yield Heading("Why you lost")
            yield Table(
                ("games", "cause"), [(n, _CAUSES[cause]) for cause, n in summary["losses_by_cause"].items()]
            )
        yield Heading("By seat")
        yield from _records_table("you moved", summary["by_seat"])
        yield Heading("By opponent, the costliest first")
        yield from _records_table("opponent", summary["by_opponent"])
        yield from self._forfeit_blocks()
        if summary["mistakes_by_ply"]:
            kinds = ("win to draw", "win to loss", "draw to loss")
            rows = [
                (ply, *(n.get(kind, "") for kind in kinds)) for ply, n in summary["mistakes_by_ply"].items()
            ]
            yield Heading("Your mistakes, by their reason")
            yield from counts_blocks(summary)
            yield Heading("Your mistakes, by the number of the move")
            yield Table(("move", *kinds), rows)
            yield Heading("The openings with the most mistakes")
            yield from _records_table(
                "first moves",
                {name: each for name, each in summary["by_opening"].items() if each["games_with_mistakes"]},
            )
        else:
            yield "No mistake was found."
        yield from self._worst_blocks()
        if self.skipped:
            yield Heading("Skipped")
            yield from (f"{file}: {reason}" for file, reason in self.skipped)

    def _label(self, episode: Episode) -> str:
        has_others = any(each.file == episode.file and each.game != 1 for each in self.episodes)
        return f"{episode.file}, game {episode.game}" if has_others else episode.file

    def _forfeit_blocks(self) -> Iterator[Block]:
        groups = defaultdict(list)
        for episode in self.episodes:
            if episode.forfeit:
                groups[not episode.forfeit.yours, episode.forfeit.cause].append(
                    (episode, episode.forfeit.number)
                )
        if groups:
            yield Heading("Forfeits")
            rows = [
                (
                    f"{'The opponent' if theirs else 'You'} {cause}",
                    len(each),
                    f"{self._label(each[0][0])}, at move {each[0][1]}",
                )
                for (theirs, cause), each in sorted(groups.items())
            ]
            yield Table(("cause", "games", "for example"), rows)

    def _worst_blocks(self) -> Iterator[Block]:
        if worst := self._worst():
            yield Heading("The worst games")
        for episode in worst:
            mistake = next(
                each
                for each in reversed(episode.mistakes)
                if each.value_before == episode.best_result or each is episode.mistakes[0]
            )
            yield (
                f"{self._label(episode)}: a {episode.result} against {episode.opponent}. "
                f"At move {mistake.number} you played column {mistake.action + 1}, "
                f"from a {mistake.value_before} to a {mistake.value}; "
                f"better: column {' or '.join(str(action + 1) for action in mistake.better)}."
                + (f" {mistake.why}" if mistake.why else "")
                + ("" if mistake.reply is None else f" The reply is column {mistake.reply + 1}.")
            )
            yield Board(self._position(mistake).after(mistake.action), mistake.better)

    def save_mistakes(
        self, file: str | os.PathLike[str], on_position: Callable[[int, int], None] | None = None
    ) -> int:
        """Write the positions of the mistakes, each once, for `grade(player, file)`. Return their number."""
        mistakes = (mistake for episode in self.episodes for mistake in episode.mistakes)
        return save_positions(map(self._position, mistakes), file, on_position)
