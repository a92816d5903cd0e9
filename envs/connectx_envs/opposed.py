"""What both envs share: an opponent that can be swapped, and their pickling."""

from typing import Any

import cloudpickle

from connectx_agent.inputs import ConnectXError
from connectx_envs.games import OpponentList, Setup, make_opponent_list

_PICKLE_VERSION = 3  # Releases 0.1 and 0.2 wrote none.


class HasOpponent:
    _busy = False  # In a step or a reset.
    _setup: Setup
    _opponents: OpponentList

    def __getstate__(self) -> dict[str, Any]:
        """Gymnasium's spec holds the arguments of `make`, which may include a lambda."""
        return vars(self) | {
            "_busy": False,
            "_format": _PICKLE_VERSION,
            "spec": cloudpickle.dumps(getattr(self, "spec", None)),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, spec=cloudpickle.loads(state["spec"]))
        if (version := vars(self).pop("_format", None)) is None:
            from connectx_envs.old_pickles import upgrade

            upgrade(vars(self))
        elif version != _PICKLE_VERSION:
            raise ConnectXError(
                f"the env was pickled in version {version}; this release reads {_PICKLE_VERSION}"
            )

    @property
    def opponent(self) -> Any:
        return self._opponents.given

    @opponent.setter
    def opponent(self, player: Any) -> None:
        self.set_opponent(player)

    def set_opponent(self, player: Any) -> None:
        """Choose the opponent, or a list of them, for the games that start from now on. None is self-play."""
        self._opponents = make_opponent_list(player, self._setup.encoding)
