"""What a station shows to the control API, and does for it."""
