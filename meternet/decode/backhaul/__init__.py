"""The backhaul protocol as an onlooker sees it."""
