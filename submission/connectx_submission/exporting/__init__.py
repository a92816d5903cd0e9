"""Turning a trained model into a program that needs only NumPy."""

from connectx_submission.exporting.program import export_policy, prove_agreement, runtime_modules
