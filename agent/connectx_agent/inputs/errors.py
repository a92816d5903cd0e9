"""The error for bad input, and the warning for doubtful input."""

import warnings


class ConnectXError(ValueError):
    """Bad input. The message names the cause and is fit to show to a user."""


class ConnectXWarning(UserWarning):
    """Something that works here, but that the user should know about."""


def warn(message: str) -> None:
    warnings.warn(message, ConnectXWarning, stacklevel=2)
