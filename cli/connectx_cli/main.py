"""The `connectx` entry point. It imports nothing slow before it can catch a Ctrl-C."""

import gc
import signal
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # With Python's 700, collecting takes a tenth of the imports' time.


def main() -> None:
    """Run the command line. Ctrl-C ends it with the exit code 130, and no traceback."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from connectx_cli.commands import run

        run()
    except (KeyboardInterrupt, Exception):  # An import that is interrupted may raise another error.
        if not was_interrupted:
            raise
        sys.exit(130)
    finally:
        gc.freeze()  # Python's exit then skips its collections, which only free memory.
