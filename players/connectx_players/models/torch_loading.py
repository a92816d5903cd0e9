"""PyTorch's files: a state dict, a checkpoint that holds one, a whole module, or TorchScript."""

import copy
import inspect
import io
import pickle
import re
import types
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_players.models.guessing import network_policy
from connectx_players.models.model_player import Policy
from connectx_players.models.users_modules import ModelFile, UsersModules

if TYPE_CHECKING:
    from torch import Tensor, nn

_LEGACY_START = b"\x80\x02\x8a\x0al\xfc\x9c"
_PREFIXES = re.compile(r"^((module|_orig_mod)\.)+")  # Which DataParallel and torch.compile add.
_SECOND_CHOICES = re.compile("target|old|ema|prev")
_Maker: TypeAlias = "Callable[[], nn.Module] | nn.Module | None"  # The option `model`.


def zip_members(data: bytes) -> list[str]:
    """List the names in a .zip, or nothing for another file."""
    with suppress(zipfile.BadZipFile, ValueError, OSError):
        return zipfile.ZipFile(io.BytesIO(data)).namelist()
    return []


def _has_member(data: bytes, name: str) -> bool:
    return any(member.partition("/")[2] == name for member in zip_members(data))


def is_torch_file(path: Path, data: bytes) -> bool:
    """Say whether a file is from `torch.save`. Refuse one that only seems to be."""
    if path.suffix == ".pt2" or _has_member(data, "archive_format") or b"serialized_exported_" in data[:200]:
        raise ConnectXError(
            f"{path} is a file of `torch.export`, which we do not read. Save the network's state_dict "
            "with `torch.save`, and name its class, as in weights.pth:model=net.Net"
        )
    if _has_member(data, "data.pkl") or data.startswith(_LEGACY_START):
        return True
    if path.suffix in (".pt", ".pth") and not path.is_dir():
        raise ConnectXError(f"{path} is damaged or cut short: it is no file of `torch.save`")
    return False


def _pickle_module(make: _Maker) -> object:
    """Return a stand-in for `pickle` that finds the classes of `__main__` beside the option `model`."""
    home = getattr(inspect.getattr_static(make, "__init__", make), "__globals__", {})

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> object:
            if module == "__main__" and name in home:
                return home[name]
            return super().find_class(module, name)

    return types.SimpleNamespace(__name__="pickle", Unpickler=Unpickler, load=pickle.load)


def _unpickled(file: ModelFile, make: _Maker, notes: list[str]) -> object:
    """Load a file. Its pickled code is only run if it holds more than tensors and plain values."""
    import torch

    name = Path(file.path).name
    if _has_member(file.data, "constants.pkl"):
        notes.append(f"{name} is TorchScript, which is a program, and is run as one.")
        return torch.jit.load(io.BytesIO(file.data), map_location="cpu")
    numbers = [np.dtype, np.ndarray, np.float64(0).__reduce__()[0], np.zeros(0).__reduce__()[0]]
    numbers += [type(np.dtype(kind)) for kind in "fdil"]
    with suppress(pickle.UnpicklingError), torch.serialization.safe_globals(numbers):
        return torch.load(io.BytesIO(file.data), map_location="cpu", weights_only=True)
    notes.append(f"{name} holds more than weights, so loading it ran its pickled code.")
    return torch.load(io.BytesIO(file.data), "cpu", _pickle_module(make), weights_only=False)


def _candidates(content: object, key: str = "") -> "Iterator[tuple[str, nn.Module | dict[str, Tensor]]]":
    """Yield the modules and the state dicts in a file, each with the keys that lead to it."""
    if hasattr(content, "state_dict") and callable(content):
        yield key, content
    elif isinstance(content, Mapping | list | tuple):
        items = list(content.items() if isinstance(content, Mapping) else enumerate(content))
        if items and all(isinstance(name, str) and hasattr(value, "shape") for name, value in items):
            yield key, {_PREFIXES.sub("", str(name)): value for name, value in items}
        else:
            for name, value in items:
                yield from _candidates(value, f"{key}[{name!r}]")


def _with_weights(network: "nn.Module", weights: "dict[str, Tensor]") -> "nn.Module":
    """Load weights into a network. A trainer may have put the name of its own attribute before each key."""
    wanted = set(network.state_dict())
    sample = min(wanted, default="")
    prefixes = [key.removesuffix(sample) for key in weights if key.endswith(f".{sample}")]
    for prefix in ("", *prefixes):
        if {prefix + key for key in wanted} == {key for key in weights if key.startswith(prefix)}:
            weights = {key: weights[prefix + key] for key in wanted}
            break
    network.load_state_dict(weights)
    return network


def _network_of(candidate: "nn.Module | dict[str, Tensor]", make: _Maker, name: str) -> "nn.Module":
    if callable(candidate):
        return candidate
    if make is None:
        raise ConnectXError(f"it holds weights alone; name their class, as in {name}:model=net.Net")
    try:
        is_instance = hasattr(make, "training")
        return _with_weights(copy.deepcopy(make) if is_instance else make(), candidate)
    except (RuntimeError, TypeError) as error:
        cause = " ".join(str(error).split())[:400]
        cure = "If the class needs arguments, name a function that gives them as the option model"
        raise ConnectXError(f"{cause}. {cure}") from error


def _network_in(content: object, make: _Maker, name: str, notes: list[str]) -> "nn.Module":
    """Return the first network of a file that can be made. A target network or an old copy comes last."""
    faults = []
    for key, candidate in sorted(
        _candidates(content), key=lambda item: bool(_SECOND_CHOICES.search(item[0]))
    ):
        try:
            network = _network_of(candidate, make, name)
        except ConnectXError as error:
            faults.append(error)
            continue
        if key:
            notes.append(f"The network of {name} is its entry {key}.")
        return network
    if not faults:
        raise ConnectXError(f"{name} holds neither a network nor its weights")
    raise ConnectXError(f"cannot make a network of {name}: {faults[0]}")


def load_torch_model(file: ModelFile, modules: UsersModules) -> Policy:
    """Make a policy of the network in a file."""
    options = dict(file.options)
    name = Path(file.path).name
    notes: list[str] = []
    make = modules.named("model", options.get("model"))
    with modules.entered():
        try:
            with warnings.catch_warnings(action="ignore"):
                content = _unpickled(file, make, notes)
        except Exception as error:
            lacks_a_class = isinstance(error, AttributeError | ImportError)
            cure = ". Name the class of the network, as in model=net.Net" if lacks_a_class else ""
            fault = f"{type(error).__name__}: {str(error)[:300]}"
            raise ConnectXError(f"cannot load {name}: {fault}{cure}") from error
        network = _network_in(content, make, name, notes)
    policy = network_policy(network, modules.layout(options.get("observation")), file.board, name)
    policy.notes = (*notes, *policy.notes)
    return policy
