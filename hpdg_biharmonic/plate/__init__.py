"""The plate: a client of the hp engine."""
