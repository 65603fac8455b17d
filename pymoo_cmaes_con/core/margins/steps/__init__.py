"""The kinds of step that a search on values takes, and the merit that ranks their outcomes."""
