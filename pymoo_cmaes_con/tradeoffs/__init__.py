"""`tradeoff`: the curve of f against a spec, or the front of two objectives."""
