"""DLMS/COSEM as an onlooker sees it."""
