"""Turning any player into the file that Kaggle takes, and checking any such file."""

from connectx_submission.building import Build, build, check
from connectx_submission.checking import Check

__all__ = ["Build", "Check", "build", "check"]
