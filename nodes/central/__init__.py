"""The HES as a small OCPP central system. Only a run with chargers imports it."""
