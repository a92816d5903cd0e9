"""Resumable experiments made of many matches. benchmarks/study.py runs them."""

from connectx_arena.studies.catalogue import ALL_STUDIES
from connectx_arena.studies.reporting import plot_replication, study_table
from connectx_arena.studies.runner import Study, score

__all__ = ["ALL_STUDIES", "Study", "plot_replication", "score", "study_table"]
