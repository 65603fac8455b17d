"""Several local searches, and which of them gets the next call."""
