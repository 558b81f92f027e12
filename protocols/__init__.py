"""Bytes to messages and back, and state machines. No sockets, clocks, files or asyncio."""
