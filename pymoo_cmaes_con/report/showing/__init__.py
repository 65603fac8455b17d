"""A report as text, as tables in a notebook, and as a page for a design review."""
