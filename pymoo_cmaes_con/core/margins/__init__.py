"""The search on the values of f, G and H."""
