"""ANSI C12.18 and C12.22 in a capture."""
