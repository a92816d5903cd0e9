"""The `connectx` entry point. It imports nothing slow before it can catch a Ctrl-C."""

import signal
import sys


def main() -> None:
    heard = []

    def interrupt(*_: object) -> None:
        heard.append(True)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from connectx_cli.commands import run

        run()
    except (KeyboardInterrupt, Exception):  # An import that is interrupted may raise another error.
        if not heard:
            raise
        sys.exit(130)
