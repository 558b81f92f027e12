"""The procedures of the `ui0.0.1` protocol, which work on charging stations."""
