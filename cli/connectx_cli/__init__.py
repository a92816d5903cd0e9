"""The `connectx` command: parsing and printing only."""
