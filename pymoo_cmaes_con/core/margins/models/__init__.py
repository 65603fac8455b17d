"""Models of the values of f, G and H round one point."""
