"""The evolution strategies, their constants and their safeguards."""
