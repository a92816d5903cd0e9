"""Types and routines that Numba lacks, added through its documented extension interface."""
