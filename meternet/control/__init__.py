"""The control API and the dashboard, for `up`, `run --port` and `serve chargers`."""
