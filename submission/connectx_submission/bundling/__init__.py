"""Turning a player into the file that Kaggle takes."""

from connectx_submission.bundling.engine import bundle

__all__ = ["bundle"]
