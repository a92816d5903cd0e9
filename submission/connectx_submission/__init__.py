"""Bundling the agent into the single file that Kaggle takes."""

from connectx_submission.building import Build, build

__all__ = ["Build", "build"]
