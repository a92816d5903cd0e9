"""Resumable experiments made of many matches. benchmarks/study.py runs them."""

from connectx_arena.studies.reporting import plot_replication, study_table
from connectx_arena.studies.runner import Study, score
from connectx_arena.studies.self_tuning import self_tuning

__all__ = ["Study", "plot_replication", "score", "self_tuning", "study_table"]
