"""Strategies as pure functions on arrays, and the one loop that carries them out."""
