"""Self-play for a model of Stable-Baselines3's, as a callback. It needs the `train` extra."""

from connectx_agent.inputs import whole_number
from connectx_agent.rules import STANDARD
from connectx_arena.rating import Rating, rate
from connectx_players.making import player_on

try:
    from stable_baselines3.common.callbacks import BaseCallback
except ImportError as error:
    raise ImportError('connectx_training.sb3 needs the `train` extra: pip install ".[train]"') from error

__all__ = ["SelfPlayCallback"]


class SelfPlayCallback(BaseCallback):  # type: ignore[misc]
    """Adds a snapshot of the model to its env's opponents as training starts, and then at regular steps.

    ```python
    callback = SelfPlayCallback(every=50_000)
    model.learn(1_000_000, callback=callback)
    timesteps, rating = callback.ratings[-1]
    ```

    On Kaggle's board it also rates the model at each snapshot and as training ends. The model's logger gets
    `rating/elo`, and the ends of its interval as `rating/low` and `rating/high`.

    Args:
        every: The steps between two snapshots, counted over all games as `total_timesteps` is.
        pool_size: The most snapshots that the env keeps.
        verbose: 1 prints each rating.

    Attributes:
        ratings: The timesteps and the `Rating` of each measurement.
    """

    def __init__(self, every: int = 50_000, pool_size: int = 8, verbose: int = 0) -> None:
        super().__init__(verbose)
        self.every = whole_number("every", every, 1)
        self.pool_size = whole_number("pool_size", pool_size, 1)
        self.ratings: list[tuple[int, Rating]] = []
        self._last_period = -1

    def _on_rollout_start(self) -> None:
        """Add a snapshot if one is due. At this point the model has just been updated."""
        period = self.model.num_timesteps // self.every
        if period != self._last_period:
            self._last_period = period
            # Unlike the model, which holds its env, a player can be sent to envs in other processes.
            self.training_env.env_method("add_snapshot", player_on(STANDARD, self.model), self.pool_size)
            self._rate()

    def _on_training_end(self) -> None:
        self._rate()
        self.logger.dump(self.model.num_timesteps)  # The model itself writes nothing more.

    def _rate(self) -> None:
        """Measure and log the model's rating, unless that is done for this timestep."""
        timesteps = self.model.num_timesteps
        player = player_on(STANDARD, self.model)
        is_rated = self.ratings and self.ratings[-1][0] == timesteps
        if is_rated or player.board != STANDARD:
            return
        rating = rate(player, seed=len(self.ratings))
        self.ratings.append((timesteps, rating))
        low, high = rating.elo_interval
        self.logger.record("rating/elo", rating.elo)
        self.logger.record("rating/low", low)
        self.logger.record("rating/high", high)
        if self.verbose:
            print(f"After {timesteps:,} steps, {rating}", flush=True)

    def _on_step(self) -> bool:
        return True
