"""Self-play for a model of Stable-Baselines3's, as a callback. It needs the `train` extra."""

from connectx_agent.inputs import whole_number
from connectx_players import make_player

try:
    from stable_baselines3.common.callbacks import BaseCallback
except ImportError as error:
    raise ImportError('connectx_training.sb3 needs the `train` extra: pip install ".[train]"') from error

__all__ = ["SelfPlayCallback"]


class SelfPlayCallback(BaseCallback):  # type: ignore[misc]
    """Adds a snapshot of the model to its env's opponents as training starts, and then at regular steps.

    ```python
    model.learn(1_000_000, callback=SelfPlayCallback(every=50_000))
    ```

    Args:
        every: The steps between two snapshots, counted over all games as `total_timesteps` is.
        pool_size: The most snapshots that the env keeps.
    """

    def __init__(self, every: int = 50_000, pool_size: int = 8) -> None:
        super().__init__()
        self.every = whole_number("every", every, 1)
        self.pool_size = whole_number("pool_size", pool_size, 1)
        self._last_period = -1

    def _on_rollout_start(self) -> None:
        """Add a snapshot if one is due. At this point the model has just been updated."""
        period = self.model.num_timesteps // self.every
        if period != self._last_period:
            self._last_period = period
            # Unlike the model, which holds its env, a player can be sent to envs in other processes.
            self.training_env.env_method("add_snapshot", make_player(self.model), self.pool_size)

    def _on_step(self) -> bool:
        return True
