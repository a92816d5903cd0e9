"""Mixing a plan's openings, so that an opponent has many to learn and they cost us as little as can be.

The mix maximises our points plus a reward for each different position that a run of games reaches at a
certain ply. That is concave in the chances of the positions, so the Frank-Wolfe method finds it: take the
best single policy at the present rewards, and blend a little of it in.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

from connectx_agent.traps.plan import Mix, prepared_moves
from connectx_agent.traps.questions import Turn

_ROUNDS = 200
_FIRST_WORTH = 0.001  # Of one more position, in points of every game.
_WORTH_STEP = 1.1  # The most by which that changes in a round. It rises while the positions are too few.


def _best_policy(root: Turn, ply: int, reward: Callable[[Turn], float]) -> dict[Turn, int]:
    """Return our action in each turn before `ply`, for the most points plus the `reward` at `ply`."""
    policy: dict[Turn, int] = {}

    @cache
    def gain(turn: Turn) -> float:
        """Return what can be had from a turn, beyond its points."""
        if turn.game.ply >= ply:
            return reward(turn)
        if not turn.is_ours:
            return sum(chance * gain(turn.children[action]) for action, chance in turn.chances.items())
        worth = {action: child.points + gain(child) for action, child in prepared_moves(turn).items()}
        if not worth:
            return 0.0
        policy[turn] = max(worth, key=worth.__getitem__)
        return worth[policy[turn]] - turn.points

    gain(root)
    return policy


def _chances_to_reach(root: Turn, ply: int, policy: dict[Turn, int]) -> dict[Turn, float]:
    """Return the chance that a game comes to each turn up to `ply`, if we follow a policy."""
    reached = {root: 1.0}
    layer = {root: 1.0}
    for _ in range(root.game.ply, ply):
        following = defaultdict[Turn, float](float)
        for turn, chance in layer.items():
            shares = {policy[turn]: 1.0} if turn in policy else turn.chances
            for action, share in shares.items():
                following[turn.children[action]] += chance * share
        reached |= following
        layer = following
    return reached


def spread(root: Turn, ply: int, games: int, positions: int) -> tuple[Mix, dict[Turn, float]]:
    """Return a mix with which so many games reach so many positions at `ply`, and each turn's chance."""
    reached = defaultdict[Turn, float](float)  # Summed over the rounds, whose weights add up to `total`.
    mix = defaultdict[Turn, dict[int, float]](lambda: defaultdict(float))
    total = 0.0
    worth = _FIRST_WORTH

    def reward(turn: Turn) -> float:
        """Return the gain from reaching a turn more often: the derivative of its chance to come at all."""
        chance = reached.get(turn, 0.0) / (total or 1)
        return worth * games * (1 - chance) ** (games - 1)

    for weight in range(1, _ROUNDS + 1):  # Later rounds know more, and weigh more.
        policy = _best_policy(root, ply, reward)
        total += weight
        for turn, chance in _chances_to_reach(root, ply, policy).items():
            reached[turn] += weight * chance
            if turn in policy:
                mix[turn][policy[turn]] += weight * chance
        chances = [summed / total for turn, summed in reached.items() if turn.game.ply == ply]
        expected_positions = sum(1 - (1 - chance) ** games for chance in chances)
        shortfall = 1 - expected_positions / positions
        worth *= _WORTH_STEP ** max(shortfall, -1)
    return dict(mix), {turn: chance / total for turn, chance in reached.items() if chance}
