"""Teaching Numba a type of our own and its operators, through the public extension interface."""

import operator
from collections.abc import Callable, Sequence
from typing import Any


def define_operator(
    name: str, signature_for: Callable[..., Any], matches: Sequence[Any], emit: Callable[..., Any]
) -> None:
    """Compile `operator.name`, and its in-place form, as `emit(builder, *values)`.

    `signature_for(*types)` is None where this does not apply, and else has arguments of the classes
    `matches`.
    """
    from numba import extending

    names = ("truth",) if name == "bool" else (f"__{name}__", f"__i{name}__")
    functions = [getattr(operator, each) for each in names if hasattr(operator, each)] + [bool] * (
        name == "bool"
    )
    typer = (lambda a: signature_for(a)) if len(matches) == 1 else (lambda a, b: signature_for(a, b))
    for function in functions:
        extending.type_callable(function)(lambda _: typer)
        extending.lower_builtin(function, *matches)(lambda _, builder, __, values: emit(builder, *values))


def define_type(name: str, machine_type: Any, **methods: Any) -> Any:
    from numba import extending, types

    kind: Any = type(name, (types.Type,), methods)
    extending.register_model(kind)(
        lambda manager, own: extending.models.PrimitiveModel(manager, own, machine_type)
    )
    return kind(name)
