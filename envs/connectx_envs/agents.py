"""From a policy that was trained on an env to a Kaggle agent."""

from collections.abc import Callable

from connectx_players.making import PlayerLike, make_player
from connectx_players.player import Player


def as_kaggle_agent(
    policy: "Callable[..., object] | PlayerLike", env: object, batched: bool = False
) -> Player:
    """Make `agent(observation, configuration)` from a policy and the env it was trained on.

    The policy is a Stable-Baselines3 model, or a function `policy(observation, mask)` that returns an action
    or one score a column. It sees what it saw in training, through frozen copies of the env's wrappers. A
    wrapper that cannot be repeated for one position is refused.

    With `batched`, the function takes and returns a row for each game, and a vector env calls it once a step.
    """
    return make_player(policy, env=env, batched=batched)
