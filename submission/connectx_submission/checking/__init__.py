"""Playing a submission as Kaggle would, to find what it would reject."""

from connectx_submission.checking.games import Check, TrialGame, check_source

__all__ = ["Check", "TrialGame", "check_source"]
