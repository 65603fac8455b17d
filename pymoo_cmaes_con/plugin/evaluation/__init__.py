"""Calls a pymoo problem, in this process or on a worker, and reads what it returns."""
