"""From a trained policy to a Kaggle agent function."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.kaggle import read_game
from connectx_agent.rules import Game, Geometry
from connectx_envs.encoding import legal_mask
from connectx_envs.pipeline import Pipeline


def sb3_scores(network: Any, observations: Any) -> Any:
    """Get an SB3 policy's Q values or logits for a batch of tensors."""
    if hasattr(network, "q_net"):
        return network.q_net(observations)
    if hasattr(network, "quantile_net"):
        return network.quantile_net(observations).mean(dim=1)
    features = network.extract_features(observations)
    # Unshared: the actor's, the critic's.
    features = features[0] if isinstance(features, tuple) else features
    return network.action_net(network.mlp_extractor.forward_actor(features))


def is_plain_network(policy: Any) -> bool:
    """Say whether this is a `torch.nn.Module` that takes a batch of observations and nothing else."""
    torch = sys.modules.get("torch")
    if not torch or not isinstance(policy, torch.nn.Module) or hasattr(policy, "obs_to_tensor"):
        return False
    parameters = inspect.signature(policy.forward).parameters.values()
    return sum(parameter.default is parameter.empty for parameter in parameters) == 1


def policy_head(outputs: Any, columns: int) -> Any:
    """Pick the scores of the columns from what a network returns, which may include a value."""
    outputs = (
        outputs.values()
        if isinstance(outputs, dict)
        else outputs
        if isinstance(outputs, tuple | list)
        else [outputs]
    )
    for output in outputs:
        if output.shape[-1:] == (columns,):
            return output
    raise ConnectXError(f"the network returns nothing with {columns} scores")


class TrainedPolicy:
    """A Kaggle agent function that shows a policy what it saw in training, and masks full columns."""

    __name__ = "trained_policy"

    def __init__(
        self, policy: Any, pipeline: Pipeline, any_inarow: bool = False, batched: bool = False
    ) -> None:
        if not hasattr(policy, "predict") and not callable(policy):
            raise ConnectXError(f"a policy is a model with `predict` or a function, not {policy!r}")
        # A model's network goes without the trainer and its envs, so that it pickles.
        self.policy = getattr(policy, "policy", policy) if hasattr(policy, "predict") else policy
        self.pipeline, self._any_inarow, self._batched = pipeline, any_inarow, batched
        if hasattr(self.policy, "lstm_actor"):
            raise ConnectXError(f"{type(self.policy).__name__} has a memory, which an agent cannot repeat")

    def require_board(self, board: Geometry) -> None:
        trained = self.pipeline.encoding.geometry
        if board != (trained._replace(inarow=board.inarow) if self._any_inarow else trained):
            raise ConnectXError(f"the policy was trained on {trained}, not {board}")

    @property
    def takes_batches(self) -> bool:
        is_network = is_plain_network(self.policy) or hasattr(self.policy, "obs_to_tensor")
        return (is_network or self._batched) and self.pipeline.takes_batches

    def _choices(self, seen: Any, masks: Array) -> Any:
        """Get an action or a row of scores for each of a batch. SB3 also takes a single observation."""
        policy = self.policy
        if self._batched:
            return np.asarray(policy(seen, masks))
        import torch

        with torch.no_grad():
            if is_plain_network(policy):
                outputs = policy.eval()(torch.as_tensor(seen).to(next(policy.parameters())))
                return policy_head(outputs, masks.shape[1]).cpu().numpy()
            policy.set_training_mode(False)
            return sb3_scores(policy, policy.obs_to_tensor(seen)[0]).cpu().numpy()

    def actions(self, grids: Array, geometry: Geometry) -> Array:
        """Choose in many of Kaggle's boards with one call of the policy."""
        self.require_board(geometry)
        masks = (grids[:, 0] == 0).astype(np.int8)
        choices = self._choices(self.pipeline.of_grids(grids, geometry.inarow), masks)
        if choices.shape == masks.shape:
            return np.array(np.where(masks, np.nan_to_num(choices), -np.inf).argmax(axis=1))
        if choices.shape != (len(masks),) or choices.dtype.kind not in "iu":
            raise ConnectXError(
                f"the policy must return {len(masks)} actions or rows of scores, not {choices.shape}"
            )
        if not ((masks == 1) & (choices[:, None] == np.arange(geometry.columns))).any(axis=1).all():
            raise ConnectXError("the policy chose an illegal move")
        return np.array(choices)

    def choice(self, game: Game) -> Any:
        """Get an action, or one score a column."""
        policy, seen, mask = self.policy, self.pipeline(game), legal_mask(game)
        if hasattr(policy, "obs_to_tensor"):
            return self._choices(seen, mask[None])
        if self._batched or is_plain_network(policy):
            return self._choices(seen[None], mask[None])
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
        self.require_board(game.geometry)
        choice = np.asarray(self.choice(game)).ravel()
        if len(choice) == game.columns:
            return max(game.legal_actions(), key=lambda action: choice[action])
        if len(choice) != 1:
            raise ConnectXError(
                f"the policy must return an action or {game.columns} scores, not {len(choice)}"
            )
        return int(choice[0])


def as_kaggle_agent(policy: Any, env: Any, batched: bool = False) -> Callable[[Any, Any], int]:
    """Make `agent(observation, configuration)` from a policy and the env it was trained on.

    The policy is a Stable-Baselines3 model, or a function `policy(observation, mask)` that returns an action
    or one score a column. It sees what it saw in training, through frozen copies of the env's wrappers. A
    wrapper that cannot be repeated for one position is refused.

    With `batched`, the function takes and returns a row for each game, and a vector env calls it once a step.
    """
    pipeline = Pipeline(env)
    normaliser = policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None
    if normaliser is not None and not pipeline.outer:  # The env given lies inside the model's own.
        pipeline = Pipeline(normaliser)
    return TrainedPolicy(policy, pipeline, batched=batched)
