"""Measures each impairment of a link from inside the namespaces, and holds it to its setting."""
