"""A testbed for smart-meter networks."""
