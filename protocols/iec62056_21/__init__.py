"""IEC 62056-21, the direct local data exchange, and the MeterSim dialect of it."""
