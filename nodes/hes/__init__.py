"""The head-end system, which carries out jobs on many meters at once."""
