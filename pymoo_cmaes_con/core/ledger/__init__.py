"""What has been evaluated: the counts, the best point, and the failure codes."""
