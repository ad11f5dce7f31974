"""The hp engine."""
