"""The strategies as plain state machines on NumPy and SciPy. Internal: both faces build on it."""
