"""Turning a player into the file that Kaggle takes."""

from connectx_submission.bundling.engine import bundle
from connectx_submission.bundling.functions import function_as_file
from connectx_submission.bundling.user_code import Contents, collect

__all__ = ["Contents", "bundle", "collect", "function_as_file"]
