"""Captures, read as the messages that they hold."""
