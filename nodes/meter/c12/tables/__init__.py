"""The meter's C12.19 tables, live from its metering and its history."""

from nodes.meter.c12.tables.meter_tables import MeterTables

__all__ = ["MeterTables"]
