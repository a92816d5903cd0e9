"""PyTorch's files: a state dict, a checkpoint that holds one, a whole module, or TorchScript."""

import copy
import inspect
import io
import pickle
import re
import types
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Geometry
from connectx_players.models.policy import Policy
from connectx_players.models.pytorch import network_policy
from connectx_players.models.saved import ModelFile, saved_player
from connectx_players.models.users_modules import UsersModules
from connectx_players.player import Player, PlayerFile

_LEGACY_START = b"\x80\x02\x8a\x0al\xfc\x9c"
_PREFIXES = re.compile(r"^((module|_orig_mod)\.)+")  # Which DataParallel and torch.compile add.
_SECOND_CHOICES = re.compile("target|old|ema|prev")


def _members(data: bytes) -> set[str]:
    with suppress(zipfile.BadZipFile, ValueError, OSError):
        return {name.partition("/")[2] for name in zipfile.ZipFile(io.BytesIO(data)).namelist()}
    return set()


def read_torch_model(given: PlayerFile) -> Player | None:
    members = _members(given.data)
    if (
        given.path.suffix == ".pt2"
        or "archive_format" in members
        or b"serialized_exported_program" in given.data[:200]
    ):
        raise ConnectXError(
            f"{given.path} is a file of `torch.export`, which we do not read. Save the network's state_dict "
            "with `torch.save`, and name its class, as in weights.pth:model=net.Net"
        )
    if "data.pkl" not in members and not given.data.startswith(_LEGACY_START):
        if given.path.suffix in (".pt", ".pth") and not given.path.is_dir():
            raise ConnectXError(f"{given.path} is damaged or cut short: it is no file of `torch.save`")
        return None
    return saved_player(given, ("model", "observation", *Geometry._fields), _load)


def _unpickled(file: ModelFile, modules: UsersModules, make: Any, notes: list[str]) -> Any:
    """Run the file's pickled code only if it holds more than tensors and plain values."""
    import torch

    name = Path(file.path).name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if "constants.pkl" in _members(file.data):
            notes.append(f"{name} is TorchScript, which is a program, and is run as one.")
            return torch.jit.load(io.BytesIO(file.data), map_location="cpu")
        numbers = [np.dtype, np.ndarray, np.float64(0).__reduce__()[0], np.zeros(0).__reduce__()[0]]
        numbers += [type(np.dtype(kind)) for kind in "fdil"]
        with suppress(pickle.UnpicklingError), torch.serialization.safe_globals(numbers):
            return torch.load(io.BytesIO(file.data), map_location="cpu", weights_only=True)
        notes.append(f"{name} holds more than weights, so loading it ran its pickled code.")

        class Unpickler(pickle.Unpickler):
            def find_class(self, module: str, name: str) -> Any:
                """A script that saved its own classes called itself `__main__`."""
                home = getattr(inspect.getattr_static(make, "__init__", make), "__globals__", {})
                return (
                    home[name] if module == "__main__" and name in home else super().find_class(module, name)
                )

        reader = types.SimpleNamespace(__name__="pickle", Unpickler=Unpickler, load=pickle.load)
        with modules.entered():
            return torch.load(
                io.BytesIO(file.data), map_location="cpu", weights_only=False, pickle_module=reader
            )


def _candidates(content: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the modules and the state dicts in a file, each with the keys that lead to it."""
    if hasattr(content, "state_dict") and callable(content):
        yield key, content
    elif isinstance(content, Mapping | list | tuple):
        items = list(content.items() if isinstance(content, Mapping) else enumerate(content))
        if content and all(isinstance(name, str) and hasattr(value, "shape") for name, value in items):
            yield key, {_PREFIXES.sub("", str(name)): value for name, value in items}
        else:
            yield from (found for name, value in items for found in _candidates(value, f"{key}[{name!r}]"))


def _with_weights(network: Any, weights: Any) -> Any:
    """A trainer may have put the name of its own attribute before each key."""
    wanted = set(network.state_dict())
    sample = min(wanted, default="")
    prefixes = [key.removesuffix(sample) for key in weights if key.endswith(f".{sample}")]
    for prefix in ("", *prefixes):
        if {prefix + key for key in wanted} == {key for key in weights if key.startswith(prefix)}:
            weights = {key: weights[prefix + key] for key in wanted}
            break
    network.load_state_dict(weights)
    return network


def _network_in(content: Any, make: Any, name: str, notes: list[str]) -> Any:
    found = sorted(_candidates(content), key=lambda item: bool(_SECOND_CHOICES.search(item[0])))
    if not found:
        raise ConnectXError(f"{name} holds neither a network nor its weights")
    faults = []
    for key, candidate in found:
        if not callable(candidate) and make is None:
            faults.append(f"it holds weights alone; name their class, as in {name}:model=net.Net")
            continue
        try:
            if callable(candidate):
                network = candidate
            else:
                is_instance = hasattr(make, "training")
                network = _with_weights(make if is_instance else make(), candidate)
        except (RuntimeError, TypeError) as error:
            cause = " ".join(str(error).split())[:400]
            faults.append(
                f"{cause}. If the class needs arguments, name a function that gives them as the option model"
            )
        else:
            if key:
                notes.append(f"The network of {name} is its entry {key}.")
            return network
    raise ConnectXError(f"cannot make a network of {name}: {faults[0]}")


def _load(file: ModelFile, modules: UsersModules) -> Policy:
    options, name, notes = dict(file.options), Path(file.path).name, list[str]()
    make = modules.named("model", options.get("model"))
    try:
        content = _unpickled(file, modules, make, notes)
    except Exception as error:
        if getattr(error, "name", None) == "torch":
            raise
        lacks_a_class = isinstance(error, AttributeError | ImportError)
        cure = ". Name the class of the network, as in model=net.Net" if lacks_a_class else ""
        raise ConnectXError(
            f"cannot load {name}: {type(error).__name__}: {str(error)[:300]}{cure}"
        ) from error
    with modules.entered():
        network = _network_in(content, copy.deepcopy(make), name, notes)
    policy = network_policy(network, modules.layout(options.get("observation")), file.board, name)
    policy.notes = (*notes, *policy.notes)
    return policy
