"""A node of a plan, which is a `Turn`, and what a plan needs to know of its `Opponent`.

We meet one opponent for the whole game, and do not know which. So a turn has a *worth* against each possible
one, and a *belief*, which is the chance of each, given the moves that led there. Both are (opponents,).
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

from connectx_agent.jit import Array
from connectx_agent.rules import LOSS, Game

OpponentsAnswer: TypeAlias = Any  # What an opponent says when it is asked. Only its own `weigh` reads that.
Replies: TypeAlias = dict[int, Array]  # By action, the chance that each opponent plays it.


class Guess(NamedTuple):
    """What to expect of a position before anything below it has been examined."""

    worth: Array
    upside: float = 0.0  # How many more points it may turn out to bring.
    cost: float = 1.0  # Of a question about it, where the cheapest costs 1.


@dataclass(eq=False, slots=True)
class Turn:
    """A position in a plan. Scores and points are always ours, and points run from 0 to 1.

    Attributes:
        is_ours: Whether we are to move.
        score: The solver's score. Only a loss has its exact one, and any win is 1.
        opinion: The points that our network expects here, if it was asked.
        worth: The points to expect against each opponent, by all that has been found.
        upside: How many more points it may turn out to bring.
        children: The turn after each action.
        answers: What the opponent said here, each time that it was asked.
        replies: What it may play. The guess stands for whatever is left out.
        uncertainty: The points by which a wrong chance of a mistake here may mislead us.
        priority: What the best question here or below could settle for its cost, times the chance to get
            there.
        next_action: The way to that question, or None if it is about this turn.
        is_waiting: Whether a question about it is open.
    """

    game: Game
    is_ours: bool
    score: int
    belief: Array
    opinion: float | None = None
    guess: Guess = field(init=False)
    worth: Array = field(init=False)
    upside: float = 0.0
    children: dict[int, "Turn"] = field(default_factory=dict)
    answers: list[OpponentsAnswer] = field(default_factory=list)
    replies: Replies = field(default_factory=dict)
    uncertainty: float = 0.0
    priority: float = 0.0
    next_action: int | None = None
    is_waiting: bool = False

    @property
    def result(self) -> int:
        """Our result with best play: 1, 0 or -1."""
        return max(self.score, LOSS)

    @property
    def sure_points(self) -> float:
        """Our points if the opponent makes no mistake."""
        return (self.result + 1) / 2

    @property
    def points(self) -> float:
        """The points to expect."""
        return float(self.worth.dot(self.belief))

    @property
    def distance(self) -> int:
        """The plies to the end of a drawn or lost game with best play, give or take one."""
        winners_spare_stones = max(-self.score - 1, 0)
        return self.game.geometry.cells - self.game.ply - 2 * winners_spare_stones

    @property
    def opponents_next_move(self) -> tuple[int, int]:
        """The ply of the opponent's next move, and the distance from there."""
        ahead = 1 if self.is_ours else 0
        return self.game.ply + ahead, self.distance - ahead

    def points_by_action(self) -> dict[int, float]:
        """Return the points of each move of ours that keeps the result."""
        return {
            action: float(child.worth.dot(self.belief))
            for action, child in self.children.items()
            if child.score >= self.score or self.result == LOSS
        }

    def chances(self) -> dict[int, float]:
        """Return the chance of each reply."""
        return {action: float(chances.dot(self.belief)) for action, chances in self.replies.items()}

    def belief_after(self, action: int) -> Array:
        """Apply Bayes' rule to a move. Ours teaches nothing, and nor does one that no opponent would make."""
        if action not in self.replies:
            return self.belief
        joint = self.belief * self.replies[action]
        total = joint.sum()
        return joint / total if total else self.belief


class Opponent(Protocol):
    """The model of the opponents against which a plan is made."""

    is_symmetric: bool  # Whether a position's mirror image can share its turn.
    shares: Array  # The belief before any move.

    def guess(self, turn: Turn) -> Guess:
        """Judge a drawn or lost position by its score and its opinion."""

    def weigh(self, turn: Turn) -> tuple[Replies, float]:
        """Return a turn's `replies` and `uncertainty`, from its answers."""
