"""Gathers the evidence for a report."""
