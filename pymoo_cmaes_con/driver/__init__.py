"""Carries each point from the search to user code and back, for both interfaces."""
