"""`surrogate=True`: local models choose the points that are worth a real evaluation."""
