"""Charging stations in worker processes, with no network around them."""
