"""The pymoo face."""
