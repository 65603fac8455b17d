"""Our search as a method of `scipy.optimize.minimize`."""
