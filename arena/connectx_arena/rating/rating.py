"""The function `rate`: checking what it is given, playing the rounds, and stopping in time."""

import os
from collections.abc import Collection
from functools import partial
from itertools import chain
from time import monotonic
from typing import Unpack

from connectx_agent.inputs import ConnectXError, positive_number
from connectx_agent.kaggle import read_geometry
from connectx_agent.play import OVERAGE
from connectx_agent.rules import STANDARD
from connectx_arena.aliases import OnProgress
from connectx_arena.grading import player_to_ask
from connectx_arena.matches import ConditionOptions, GameRecord, Side, check_playable, play_fixture, summarise
from connectx_arena.positions import notes_on
from connectx_arena.rating.batches import play_in_batches
from connectx_arena.rating.climb import Climb
from connectx_arena.rating.ladder import OPENING_PLIES
from connectx_arena.rating.results import Rating
from connectx_arena.workers import open_pool
from connectx_players.hosting import seconds_allowed, takes_batches
from connectx_players.making import PlayerLike, player_on
from connectx_players.progress import progress

_SMALLEST_ROUND = 2  # In pairs. A slow player gets few games, so each must be against the right rung.
_SMALLEST_BATCH = 8
_GAMES_WITHOUT_A_MOVE = 4  # After so many, and no others, a player is taken to be broken.


def rate(
    player: PlayerLike,
    *,
    minutes: float = 1.0,
    observation: object = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: OnProgress = None,
    **conditions: Unpack[ConditionOptions],
) -> Rating:
    """Play a player against a fixed ladder of ours, and return its `Rating`, in Elo with `negamax` at 0.

    ```python
    rating = rate("my_agent.py")
    print(rating.elo, rating.elo_interval, rating.next_to_beat)
    ```

    It stops once the 95% interval reaches about 50 Elo either way. After Ctrl-C it returns what it has.

    A model without a search plays in this process and in batches, which is quick enough for a training loop.
    Its mode and the random generators are left as they were, and Ctrl-C still stops that loop.

    Args:
        player: Anything that `make_player` takes. A preset without a budget gets 1,000 iterations.
        minutes: After so long it stops with the next game that ends, once it has a whole pair.
        observation: For a model, what it sees: a view's name or a function.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        on_progress: Called with the games played, and the total that it expects to need.
        **conditions: `iterations`, `seconds`, `act_timeout`, `overage`, `seed` and `memory`, as for
            `round_robin`. The ladder is for Kaggle's board alone.
    """
    deadline = monotonic() + 60 * positive_number("minutes", minutes)
    _require_the_ladders_conditions(conditions)
    is_in_memory = not isinstance(player, str | os.PathLike)
    if observation is not None:
        player = player_on(STANDARD, player, observation=observation)
    made, rules, name = player_to_ask(rate, player, {"overage": OVERAGE, **conditions})
    side = Side(name, seconds_allowed(made, rules.limits), notes_on(made, STANDARD))
    is_batched = takes_batches(made) and not scheduler
    check_playable([] if is_batched else [made], rules, workers, scheduler)
    climb = Climb(made, rules)
    stopped_by = None
    try:
        with (
            open_pool([made], 1 if is_batched else workers, scheduler) as pool,
            progress("Games", on_progress) as show_progress,
        ):
            play_round = play_in_batches if is_batched else partial(pool.map, play_fixture, may_be_quick=True)
            rounds = climb.rounds(_SMALLEST_BATCH if is_batched else _SMALLEST_ROUND)
            for record in chain.from_iterable(map(play_round, rounds)):
                climb.records[record.number] = record
                _require_a_move(name, climb.records.values())
                show_progress(len(climb.records), max(2 * climb.pairs_needed, len(climb.records)))
                if monotonic() > deadline and climb.pairs():
                    stopped_by = "minutes"
                    break
    except KeyboardInterrupt:
        may_be_training = is_batched and is_in_memory
        if may_be_training or not climb.pairs():
            raise
        stopped_by = "interrupt"

    elo, interval = climb.estimate()
    remarks = summarise(side, Side("A rung"), sorted(climb.records.values())).remarks
    return Rating(
        name, elo, interval, 2 * len(climb.pairs()), climb.rung_scores(), stopped_by, tuple(remarks)
    )


def _require_the_ladders_conditions(given: ConditionOptions) -> None:
    """Refuse conditions under which the rungs' ratings do not hold."""
    geometry = read_geometry(given)
    if geometry != STANDARD:
        raise ConnectXError(
            f"the ladder is rated for {STANDARD}, not for {geometry}; there, play a league with `evaluate`"
        )
    if "openings" in given:
        raise ConnectXError(f"a rating always starts from {OPENING_PLIES} random plies; leave out `openings`")


def _require_a_move(name: str, records: Collection[GameRecord]) -> None:
    """Refuse a player that forfeits its first games at its first move. A rating would hide the cause."""
    if len(records) == _GAMES_WITHOUT_A_MOVE and not any(record.player_seconds for record in records):
        forfeit = next(filter(None, (record.forfeit for record in records)))
        raise ConnectXError(
            f"{name} cannot be rated, since it never moved ({forfeit.cause}: {forfeit.detail})"
        )
