"""The public surface as data: names, signatures, members and flags. A release keeps a copy."""

import dataclasses
import importlib
import inspect

import typer

MODULES = [
    "connectx_agent",
    "connectx_arena",
    "connectx_arena.studies",
    "connectx_envs",
    "connectx_envs.aec",
    "connectx_envs.sb3",
    "connectx_players",
    "connectx_submission",
    "connectx_training",
]


def parameters(function):
    """Each as its name, its kind, and its default if that is a plain value."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    return [
        [p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("connectx_")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {name: parameters(value) if inspect.isfunction(value) else None for name, value in found.items()}


def surface():
    from connectx_cli.commands import app

    signatures = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, full_name = getattr(module, name), f"{module.__name__}.{name}"
            is_error = isinstance(value, type) and issubclass(value, Exception)
            signatures[full_name] = parameters(value) if callable(value) and not is_error else None
            if isinstance(value, type):
                signatures |= {f"{full_name}.{member}": each for member, each in members(value).items()}
    flags = {
        f"{name} {flag}": str(option.default)
        for name, command in typer.main.get_command(app).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("-")
    }
    return {"signatures": signatures, "flags": flags}


def json_keys(value, path=""):
    """List the paths of all keys in a JSON value."""
    if isinstance(value, dict):
        return sorted(
            {each for key in value for each in (f"{path}/{key}", *json_keys(value[key], f"{path}/{key}"))}
        )
    return sorted({key for item in value for key in json_keys(item, path)}) if isinstance(value, list) else []
