"""The calls that make again what pickle would refuse, or would only name: classes, tensors and their like."""

import collections
import copy
import dataclasses
import enum
import functools
import inspect
import re
import sys
from typing import Any

from connectx_agent.kaggle import engine_options_of, make_agent
from connectx_players.pickling import CACHED_FUNCTION

_DATACLASS_FLAGS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_SETTINGS = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")
_NUMBA_OPTIONS = ("fastmath", "error_model")  # Those that can change a result.


class Call:
    """A call that makes a value. Its function and arguments may be calls too."""

    def __init__(self, function: Any, /, *arguments: object, **keywords: object) -> None:
        self.function = function
        self.arguments = arguments
        self.keywords = keywords


def _torch_recipe(value: object) -> Call | None:
    torch = sys.modules.get("torch")
    if torch is None:
        return None
    if isinstance(value, torch.device):  # Kaggle's runner has no other.
        return Call(torch.device, "cpu")
    if isinstance(value, torch.dtype):
        return Call(getattr, torch, str(value).removeprefix("torch."))
    if not isinstance(value, torch.Tensor):
        return None
    data = value.detach().cpu()
    array = data.float().numpy() if data.dtype == torch.bfloat16 else data.numpy()
    tensor = Call(torch.as_tensor, array, dtype=data.dtype)
    is_parameter = isinstance(value, torch.nn.Parameter)
    return Call(torch.nn.Parameter, tensor, value.requires_grad) if is_parameter else tensor


def value_recipe(value: Any) -> Call | None:
    """Return the call that makes a value, or None if pickle's own way will do."""
    if options := engine_options_of(value):
        return Call(make_agent, "paper", **options.by_name())
    if inspect.ismethod(value) or (inspect.isbuiltin(value) and not inspect.ismodule(value.__self__)):
        return Call(getattr, value.__self__, value.__name__)
    match value:
        case Call():
            return value
        case enum.Enum():
            return Call(type(value), value.value)
        case staticmethod() | classmethod():
            return Call(type(value), value.__func__)
        case property():
            return Call(property, value.fget, value.fset, value.fdel)
        case functools.cached_property():
            return Call(functools.cached_property, value.func)
        case CACHED_FUNCTION():
            return Call(Call(functools.lru_cache, **value.cache_parameters()), value.__wrapped__)
        case dataclasses.Field():
            settings = {name: getattr(value, name) for name in _FIELD_SETTINGS}
            given = {name: each for name, each in settings.items() if each is not dataclasses.MISSING}
            return Call(dataclasses.field, **given)
        case re.Pattern():
            return Call(re.compile, value.pattern, int(value.flags))
    home = type(value).__module__
    if home == "kaggle_environments.core" and hasattr(value, "configuration"):
        return Call(sys.modules["kaggle_environments"].make, value.name, dict(value.configuration))
    if home.startswith("numba.") and hasattr(value, "py_func"):
        kept = {name: each for name, each in value.targetoptions.items() if name in _NUMBA_OPTIONS}
        return Call(sys.modules["numba"].njit, value.py_func, **kept)
    return _torch_recipe(value)


def class_recipe(kind: Any) -> Call:
    """Return the call that makes a class with what a library generates for it, but not its methods."""
    if issubclass(kind, enum.Enum):
        *mixed_in, base = kind.__bases__
        members = {name: member.value for name, member in kind.__members__.items()}
        return Call(base, kind.__name__, members, type=mixed_in[0] if mixed_in else None)
    if "_fields" in vars(kind) and issubclass(kind, tuple):
        defaults = list(kind._field_defaults.values())
        return Call(collections.namedtuple, kind.__name__, vars(kind)["_fields"], defaults=defaults)
    bases = tuple(base for base in kind.__bases__ if base.__module__ != "typing")
    if "__dataclass_fields__" in vars(kind):
        flags = {flag: getattr(kind.__dataclass_params__, flag) for flag in _DATACLASS_FLAGS}
        columns = [(field.name, object, copy.copy(field)) for field in dataclasses.fields(kind)]
        hooks = dict.fromkeys(vars(kind).keys() & {"__post_init__"})  # `__init__` must know of it.
        return Call(dataclasses.make_dataclass, kind.__name__, columns, bases=bases, namespace=hooks, **flags)
    slots = {"__slots__": kind.__slots__} if "__slots__" in vars(kind) else {}
    return Call(type(kind), kind.__name__, bases, slots)
