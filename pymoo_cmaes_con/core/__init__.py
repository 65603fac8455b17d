"""The strategies as plain state machines on NumPy and SciPy. Internal: both interfaces build on it."""
