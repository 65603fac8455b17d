"""Restoring H = 0, and searching on that surface."""
