"""Turning a player's program into the file that Kaggle takes."""

from connectx_submission.bundling.contents import Contents, collect, main_module
