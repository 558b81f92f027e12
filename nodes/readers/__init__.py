"""Clients of the protocols beside DLMS, which all offer the same `Reader`."""
