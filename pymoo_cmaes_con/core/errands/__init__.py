"""Short searches on values for another aim than the run's own, which share all its points."""
