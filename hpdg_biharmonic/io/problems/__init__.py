"""Readers of problem files and drawings."""
