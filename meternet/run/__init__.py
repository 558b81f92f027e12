"""Steps against a running network."""
