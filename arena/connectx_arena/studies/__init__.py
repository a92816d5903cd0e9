"""Resumable experiments made of many matches. benchmarks/study.py runs them."""

from connectx_arena.studies.reporting import plot_replication, study_table

__all__ = ["plot_replication", "study_table"]
