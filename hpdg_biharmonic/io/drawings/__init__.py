"""Reads plates from DXF drawings."""
