"""The way to a first feasible point."""
