"""What the driver works with: the trials of one search, its earlier data, and its state."""
