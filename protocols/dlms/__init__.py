"""DLMS/COSEM (IEC 62056-5-3, -6-2 and -4-7) as bytes, messages and state machines, without I/O."""
