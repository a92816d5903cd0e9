"""Turning a player into the file that Kaggle takes."""

from connectx_submission.bundling.user_code import Contents, collect, listed, main_around_model
