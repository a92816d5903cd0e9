"""Playing a submission as Kaggle would, to find what it would reject."""

from connectx_submission.checking.games import check_data
from connectx_submission.checking.results import MAX_SUBMISSION_BYTES, Check, TrialGame
from connectx_submission.checking.runner import MEMORY_BYTES, RUNNERS_PACKAGES
