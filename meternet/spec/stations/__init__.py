"""Station templates in JSON, and the stations that they describe."""
