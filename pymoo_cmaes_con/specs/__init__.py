"""Designs that are stated in named outputs, specs and corners. Nothing here knows pymoo."""
