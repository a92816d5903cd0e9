"""Resumable experiments made of many matches. benchmarks/study.py runs them."""
