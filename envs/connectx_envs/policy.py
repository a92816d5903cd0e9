"""From a trained policy to a Kaggle agent function."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.kaggle import read_game
from connectx_envs.encoding import Encoding, legal_mask


def _observation_pipeline(env: Any) -> tuple[Encoding, list[Callable[[Any], Any]]]:
    """Find the env's encoding, and what its observation wrappers then do, innermost first."""
    env = env.envs[0] if hasattr(env, "envs") else env
    steps: list[Callable[[Any], Any]] = []
    while hasattr(env, "env"):
        if isinstance(env, gymnasium.ObservationWrapper):
            steps.insert(0, env.observation)
        elif env.observation_space != env.env.observation_space:
            raise ConnectXError(
                f"{type(env).__name__} changes observations in a way that an agent cannot repeat"
            )
        env = env.env
    encoding = env.get_attr("encoding")[0] if hasattr(env, "get_attr") else getattr(env, "encoding", None)
    if not isinstance(encoding, Encoding):
        raise ConnectXError(f"expected the ConnectFour env that the policy was trained on, not {env!r}")
    return encoding, steps


def _chooser(policy: Any) -> Callable[[Any, Array], Any]:
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise ConnectXError(f"a policy is a model with `predict` or a function, not {policy!r}")
        return policy  # type: ignore[no-any-return]
    network = getattr(policy, "policy", policy)  # Without the trainer and its envs, so that it pickles.
    masked = "action_masks" in inspect.signature(network.predict).parameters

    def predict(observation: Any, mask: Array) -> Any:
        return network.predict(observation, deterministic=True, **({"action_masks": mask} if masked else {}))[
            0
        ]

    return predict


def as_kaggle_agent(policy: Any, env: Any) -> Callable[[Any, Any], int]:
    """Make `agent(observation, configuration)` from a policy and the env it was trained on.

    The policy is a Stable-Baselines3 model, or a function `policy(observation, mask)` that returns an action
    or one score a column. It sees what it saw in training, Gymnasium's observation wrappers included.
    """
    (encoding, steps), choose = _observation_pipeline(env), _chooser(policy)

    def trained_policy(observation: Any, configuration: Any = None) -> int:
        game = read_game(observation, configuration or encoding.geometry._asdict())
        if game.geometry != encoding.geometry:
            raise ConnectXError(f"the policy was trained on {encoding.geometry}, not {game.geometry}")
        seen, mask = encoding.encode(game, game.mark), legal_mask(game)
        for step in steps:
            seen = step(seen)
        choice = np.asarray(choose(seen, mask)).ravel()
        if len(choice) == game.columns:
            return max(game.legal_actions(), key=lambda action: choice[action])
        if len(choice) != 1:
            raise ConnectXError(
                f"the policy must return an action or {game.columns} scores, not {len(choice)}"
            )
        return int(choice[0])

    return trained_policy
