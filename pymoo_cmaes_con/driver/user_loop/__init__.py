"""Tells which points come back from the user's own loop, and whether that loop has changed them."""
