"""A client of ANSI C12 meters."""
