"""Finding what an option such as `model=net.Net` names."""

import importlib
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_players.code import AgentFile, AgentSurroundings
from connectx_players.files import describe_fault
from connectx_players.views import checked_layout


class UsersModules:
    """The modules beside a file, and in the working directory. As an agent file's, they meet no others."""

    def __init__(self, folder: Path, working: Path) -> None:
        self._folders = folder, working
        self._surroundings = AgentSurroundings(
            AgentFile(str(folder / "main.py"), "", roots=(str(folder), str(working)))
        )

    def entered(self) -> AbstractContextManager[None]:
        return self._surroundings.entered()

    def named(self, option: str, name: Any) -> Any:
        if not isinstance(name, str):
            return name
        module, _, attribute = name.replace(".py:", ".").replace(":", ".").rpartition(".")
        if not module:
            raise ConnectXError(f"{option} must be written as module.name, as in net.Net, not {name!r}")
        try:
            with self.entered():
                return getattr(importlib.import_module(module), attribute)
        except Exception as error:
            places = " or ".join(dict.fromkeys(map(str, self._folders)))
            raise ConnectXError(
                f"cannot get {option}={name} from {places}: {describe_fault(error)}"
            ) from error

    def layout(self, given: Any) -> Any:
        """Resolve the option `observation`."""
        is_function = isinstance(given, str) and ("." in given or ":" in given)
        return (
            None
            if given is None
            else checked_layout(self.named("observation", given) if is_function else given)
        )
