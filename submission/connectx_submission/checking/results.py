"""What a check finds."""

from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import STATUS_START, is_linux_on_x86_64
from connectx_arena.display import Block, Table, blocks_html
from connectx_submission.checking.runner import MEMORY_BYTES

MAX_SUBMISSION_BYTES = 100 * 2**20
_REFEREES = {
    "kaggle": "Kaggle's own, from kaggle-environments",
    "builtin": "ours, which follows Kaggle's rules, as kaggle-environments is not installed",
}


class Finding(NamedTuple):
    """An error or a warning, with its place and its cure."""

    fatal: bool  # Whether Kaggle would reject the file or make it forfeit. If not, it is a risk.
    file: str
    line: int | None
    problem: str
    cure: str
    on_runner: bool = False  # Whether it may cost games on the runner, of which we know at second hand.

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return f"{place}: {self.problem.rstrip('.')}. {self.cure}."

    @property
    def label(self) -> str:
        if self.fatal:
            return "Error"
        return "WARNING" if self.on_runner else "Warning"


class TrialGame(NamedTuple):
    """One game of a check, with the times and the output of the file alone."""

    seats: list[int]  # That the file held, from 0.
    statuses: list[str]
    reward: int | None  # Of the first of those seats.
    plies: int
    seconds: list[float]
    overage: float
    stderr: str
    opponent: str = "negamax"

    @property
    def title(self) -> str:
        if len(self.seats) == 2:
            return "against itself"
        return f"against {self.opponent}, moving {'second' if self.seats[0] else 'first'}"

    @property
    def outcome(self) -> str:
        if failed := [status for status in self.statuses if status != "DONE"]:
            return failed[0]
        if self.reward == 0:
            return "draw"
        if len(self.seats) == 2:
            return "first player won" if self.reward == 1 else "second player won"
        return "won" if self.reward == 1 else "lost"

    @property
    def summary(self) -> str:
        return f"{self.outcome} in {self.plies} plies"


class Check(NamedTuple):
    """What playing a file as Kaggle would has shown. `passed` and `verdict` sum it up.

    Attributes:
        games: The trial games, each with its `title` and `outcome`.
        findings: Each error or warning, with its `file`, `line`, `problem` and `cure`.
        size: The file's size in bytes.
        megabytes: The most memory that it took.
        referee: `"kaggle"`, or `"builtin"` where kaggle-environments is not installed.
    """

    games: list[TrialGame]
    findings: tuple[Finding, ...] = ()
    size: int = 0
    megabytes: float = 0.0  # The peak of memory, beyond the referee's own.
    referee: str = "kaggle"  # Or "builtin", where kaggle-environments is missing.

    @property
    def passed(self) -> bool:
        return not any(finding.fatal for finding in self.findings)

    @property
    def verdict(self) -> str:
        if not self.passed:
            return "It would fail on Kaggle."
        if any(finding.on_runner for finding in self.findings):
            return "WARNING: it may fail on Kaggle's runner. Read the warnings above before you upload it."
        return "We know no reason for Kaggle to reject it."

    @property
    def status_line(self) -> str | None:
        """What our engine printed about how it ran, if the file holds the engine."""
        printed = "".join(game.stderr for game in self.games).splitlines()
        return next((line for line in reversed(printed) if line.startswith(STATUS_START)), None)

    def require_passed(self) -> None:
        if not self.passed:
            errors = [str(finding) for finding in self.findings if finding.fatal]
            raise ConnectXError("\n".join(["the check failed:", *errors]))

    @property
    def first_move_seconds(self) -> float:
        return next((seconds for game in self.games for seconds in game.seconds), 0.0)

    @property
    def slowest_later_move_seconds(self) -> float:
        return max([seconds for game in self.games for seconds in game.seconds][1:], default=0.0)

    @property
    def least_overage(self) -> float:
        return min(game.overage for game in self.games)

    def measurements(self) -> list[tuple[str, str]]:
        """Get the size, memory and times, each with a name and beside Kaggle's limit."""
        rows = [("size", f"{self.size / 1e6:6.3f} MB, of 100 MiB")]
        if self.games:
            rows += [
                ("memory", f"{self.megabytes:6.0f} MB, of about {MEMORY_BYTES / 2e6:,.0f} for a seat"),
                ("first move", f"{self.first_move_seconds:6.2f} s, with loading, of 2 s and 60 s of overage"),
                ("slowest move", f"{self.slowest_later_move_seconds:6.2f} s, after the first, of 2 s"),
                ("overage left", f"{self.least_overage:6.2f} s, in the tightest game"),
                ("referee", _REFEREES[self.referee]),
            ]
        if self.status_line:
            rows.append(("its log here", self.status_line))
            if not is_linux_on_x86_64():
                remark = "it runs on its machine code, which this system cannot run, and is far faster"
                rows.append(("on Kaggle", remark))
        return rows

    @property
    def remarks(self) -> list[str]:
        """A sentence on each finding, with the gravest last."""
        by_gravity = sorted(self.findings, key=lambda finding: (finding.fatal, finding.on_runner))
        return [f"{finding.label}: {finding}" for finding in by_gravity]

    def blocks(self, has_games: bool = True) -> list[Block]:
        """Return its report. The command line leaves the games out, since it prints each as it ends."""
        games = [(game.title, game.summary) for game in self.games if has_games]
        return [Table((), games + self.measurements()), *self.remarks, self.verdict]

    def _repr_html_(self) -> str:
        return blocks_html(self.blocks())
