"""A model's file, with the user's modules that its options name, as in `model=net.Net`."""

import importlib
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.rules import Geometry
from connectx_players.code import Surroundings
from connectx_players.files import describe_fault
from connectx_players.records import Record, read_record
from connectx_players.views import Layout, checked_layout


class ModelFile(NamedTuple):
    """All that a saved model is loaded from. It outlasts versions of PyTorch, as a pickle would not."""

    library: str  # "torch" or "sb3".
    path: str
    data: bytes
    options: tuple[tuple[str, Any], ...]  # That of `normalize` is the content of its file.
    board: Geometry
    modules: Record


def _split(name: str) -> tuple[str, str]:
    """Split "net.Net", "net:Net" or "net.py:Net" into the module and the attribute."""
    module, _, attribute = name.replace(".py:", ".").replace(":", ".").rpartition(".")
    return module, attribute


def record_of_modules(folder: Path, *options: object) -> Record:
    """Record the modules that some options name. They lie in a folder, or in the working directory."""
    names = [_split(option) for option in options if isinstance(option, str)]
    source = "".join(f"from {module} import {attribute}\n" for module, attribute in names if module)
    return read_record(folder / "<options>", source, [Path.cwd()])


def read_model_file(
    library: str, path: Path, data: bytes, options: dict[str, Any], board: Geometry
) -> ModelFile:
    """Read what else a model's options name."""
    path = path.resolve()
    modules = record_of_modules(path.parent, options.get("model"), options.get("observation"))
    if options.get("normalize"):
        options = options | {"normalize": read_bytes(Path(options["normalize"]))}
    return ModelFile(library, str(path), data, tuple(options.items()), board, modules)


class UsersModules:
    """The modules of a record, loaded. As an agent file's, they meet no others."""

    def __init__(self, record: Record) -> None:
        self._surroundings = Surroundings(record)

    def entered(self) -> AbstractContextManager[None]:
        """Let the block import them."""
        return self._surroundings.loading()

    def named(self, option: str, name: object) -> Any:
        """Return what an option names, unless it is the thing itself."""
        if not isinstance(name, str):
            return name
        module, attribute = _split(name)
        if not module:
            raise ConnectXError(f"{option} must be written as module.name, as in net.Net, not {name!r}")
        try:
            with self.entered():
                return getattr(importlib.import_module(module), attribute)
        except Exception as error:
            places = f"{self._surroundings.record.folder} or the working directory"
            raise ConnectXError(
                f"cannot get {option}={name} from {places}: {describe_fault(error)}"
            ) from error

    def layout(self, given: object) -> Layout | None:
        """Resolve the option `observation`."""
        if given is None:
            return None
        names_a_function = isinstance(given, str) and _split(given)[0]
        return checked_layout(self.named("observation", given) if names_a_function else given)
