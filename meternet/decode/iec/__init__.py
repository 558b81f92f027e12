"""IEC 62056-21 and the MeterSim dialect in a capture."""
