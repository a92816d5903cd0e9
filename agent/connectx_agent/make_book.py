"""The command `python -m connectx_agent.make_book [FILE]`. A submission does not carry its work."""

import runpy

if __name__ == "__main__":
    runpy.run_module("connectx_submission.book", run_name="__main__")
