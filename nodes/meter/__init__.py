"""A meter: its DLMS/COSEM objects and ports, and its faces in the other protocols."""
