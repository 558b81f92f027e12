"""OCPP-J in a capture: its WebSockets, and the files that go by HTTP."""
