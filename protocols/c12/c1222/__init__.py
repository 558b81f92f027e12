"""ANSI C12.22: PSEM in addressed and protected messages, for a network."""
