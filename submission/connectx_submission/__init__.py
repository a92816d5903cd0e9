"""Turning any player into the file that Kaggle takes, and checking any such file."""

from connectx_submission.building import Build, build
from connectx_submission.checking import Check, check

__all__ = ["Build", "Check", "build", "check"]
