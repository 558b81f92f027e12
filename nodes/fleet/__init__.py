"""Many charging stations in one process."""
