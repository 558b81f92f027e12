"""A DLMS/COSEM meter."""
