"""From a trained policy to a Kaggle agent function."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.kaggle import read_game
from connectx_envs.encoding import legal_mask
from connectx_envs.pipeline import Pipeline


def sb3_scores(network: Any, observations: Any) -> Any:
    """Get an SB3 policy's Q values or logits for a batch of tensors."""
    if hasattr(network, "q_net"):
        return network.q_net(observations)
    if hasattr(network, "quantile_net"):
        return network.quantile_net(observations).mean(dim=1)
    features = network.extract_features(observations)
    features = (
        features[0] if isinstance(features, tuple) else features
    )  # Unshared: the actor's, the critic's.
    return network.action_net(network.mlp_extractor.forward_actor(features))


class TrainedPolicy:
    """A Kaggle agent function that shows a policy what it saw in training, and masks full columns."""

    __name__ = "trained_policy"

    def __init__(self, policy: Any, pipeline: Pipeline) -> None:
        if not hasattr(policy, "predict") and not callable(policy):
            raise ConnectXError(f"a policy is a model with `predict` or a function, not {policy!r}")
        # A model's network goes without the trainer and its envs, so that it pickles.
        self.policy = getattr(policy, "policy", policy) if hasattr(policy, "predict") else policy
        self.pipeline = pipeline
        if hasattr(self.policy, "lstm_actor"):
            raise ConnectXError(f"{type(self.policy).__name__} has a memory, which an agent cannot repeat")

    def _choice(self, seen: Any, mask: Array) -> Any:
        policy = self.policy
        if hasattr(policy, "obs_to_tensor"):
            import torch

            policy.set_training_mode(False)
            with torch.no_grad():
                return sb3_scores(policy, policy.obs_to_tensor(seen)[0]).cpu().numpy()
        if not hasattr(policy, "predict"):
            return policy(seen, mask)
        masks = (
            {"action_masks": mask} if "action_masks" in inspect.signature(policy.predict).parameters else {}
        )
        action = policy.predict(seen, deterministic=True, **masks)[0]
        if not mask[action].all():
            raise ConnectXError(f"{type(policy).__name__} chose a full column, and takes no `action_masks`")
        return action

    def __call__(self, observation: Any, configuration: Any = None) -> int:
        geometry = self.pipeline.encoding.geometry
        game = read_game(observation, configuration or geometry._asdict())
        if game.geometry != geometry:
            raise ConnectXError(f"the policy was trained on {geometry}, not {game.geometry}")
        choice = np.asarray(self._choice(self.pipeline(game), legal_mask(game))).ravel()
        if len(choice) == game.columns:
            return max(game.legal_actions(), key=lambda action: choice[action])
        if len(choice) != 1:
            raise ConnectXError(
                f"the policy must return an action or {game.columns} scores, not {len(choice)}"
            )
        return int(choice[0])


def as_kaggle_agent(policy: Any, env: Any) -> Callable[[Any, Any], int]:
    """Make `agent(observation, configuration)` from a policy and the env it was trained on.

    The policy is a Stable-Baselines3 model, or a function `policy(observation, mask)` that returns an action
    or one score a column. It sees what it saw in training, through frozen copies of the env's wrappers. A
    wrapper that cannot be repeated for one position is refused.
    """
    pipeline = Pipeline(env)
    normaliser = policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None
    if normaliser is not None and not pipeline.outer:  # The env given lies inside the model's own.
        pipeline = Pipeline(normaliser)
    return TrainedPolicy(policy, pipeline)
