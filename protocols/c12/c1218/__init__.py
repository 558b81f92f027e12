"""ANSI C12.18: PSEM in acknowledged packets, for an optical port."""
