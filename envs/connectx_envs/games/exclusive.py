"""One env serves one thread at a time. Python never switches threads between the test and the claim."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from connectx_agent.inputs import ConnectXError

_Method = TypeVar("_Method", bound=Callable[..., Any])


def busy_error() -> ConnectXError:
    return ConnectXError(
        "this env is in the middle of a step in another thread; give each thread its own env"
    )


def one_thread_at_a_time(method: _Method) -> _Method:
    @wraps(method)
    def guarded(env: Any, *arguments: Any, **keywords: Any) -> Any:
        if env._busy:
            raise busy_error()
        env._busy = True
        try:
            return method(env, *arguments, **keywords)
        finally:
            env._busy = False

    return cast(_Method, guarded)
